package server

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

func (s *server) stockRoutes() []route {
	return []route{
		{
			pattern:   "GET /v1/stock",
			handle:    s.listStockGroups,
			role:      access.Read,
			id:        "listStockGroups",
			summary:   "List stock groups",
			responses: okWith[apitypes.StockGroups](),
		},
		{
			pattern:   "GET /v1/stock/{name}",
			handle:    s.getStockGroup,
			role:      access.Read,
			id:        "getStockGroup",
			summary:   "Count a group's listings by state",
			responses: okWith[apitypes.StockGroup](),
		},
		{
			pattern:     "PUT /v1/stock/{name}",
			handle:      s.setStock,
			role:        access.Submit,
			action:      "stock.set",
			largeBody:   true,
			id:          "setStock",
			summary:     "Give wanted quantities",
			description: "Answers when all are stored. Other codes stay as they are. A group that follows an ERP refuses this.",
			requestBody: jsonOf[apitypes.StockRequest](),
			responses:   okWith[apitypes.StockAccepted](),
		},
		{
			pattern: "GET /v1/stock/{name}/skus",
			handle:  s.listStockSKUs,
			role:    access.Read,
			id:      "listStockSKUs",
			summary: "List a group's codes, with their listings",
			query: paged("The default is 100.", filter("sku", "Only this code."),
				filter("state", "Only codes that have such a listing, or no listing.", apitypes.StockStates()...)),
			responses: okWith[apitypes.StockSKUs](),
		},
		{
			pattern:      "POST /v1/stock/{name}/run",
			handle:       s.runStock,
			role:         access.Admin,
			action:       "stock.run",
			id:           "runStock",
			summary:      "Compare with the shops now",
			requestBody:  jsonOf[apitypes.StockRunRequest](),
			bodyOptional: true,
			responses: []response{
				{status: http.StatusOK, body: jsonOf[apitypes.StockRun](), description: "The changes that a dry run found."},
				{status: http.StatusAccepted, body: jsonOf[apitypes.StockRun]()},
			},
		},
		{
			pattern:   "POST /v1/stock/{name}/confirm",
			handle:    s.confirmStock,
			role:      access.Admin,
			action:    "stock.confirm",
			id:        "confirmStock",
			summary:   "Let a held change go",
			responses: okWith[apitypes.StockConfirmed](),
		},
	}
}

func (s *server) listStockGroups(w http.ResponseWriter, r *http.Request) error {
	groups, err := s.Service.StockGroups(r.Context())
	return reply(w, http.StatusOK, apitypes.StockGroups{Groups: groups}, err)
}

func (s *server) getStockGroup(w http.ResponseWriter, r *http.Request) error {
	group, err := s.Service.StockGroup(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, group, err)
}

func (s *server) setStock(w http.ResponseWriter, r *http.Request) error {
	items, err := readStockItems(r)
	if err != nil {
		return err
	}
	accepted, err := s.Service.SetStock(r.Context(), r.PathValue("name"), items)
	return reply(w, http.StatusOK, accepted, err)
}

// readStockItems parses each quantity itself, so that an error can name its code, and
// so that a missing one does not become 0.
func readStockItems(r *http.Request) ([]apitypes.StockItem, error) {
	req, err := readJSON[struct {
		Items []struct {
			SKU      string          `json:"sku"`
			Quantity json.RawMessage `json:"quantity"`
		} `json:"items"`
	}](r)
	if err != nil {
		return nil, err
	}
	items := make([]apitypes.StockItem, len(req.Items))
	for i, item := range req.Items {
		quantity, err := apitypes.ParseQuantity(string(item.Quantity))
		if err != nil {
			return nil, badRequest(fmt.Sprintf("items[%d].quantity: that of %.200q must be a whole number of at most nine digits, without quotes", i, item.SKU))
		}
		items[i] = apitypes.StockItem{SKU: item.SKU, Quantity: quantity}
	}
	return items, nil
}

func (s *server) listStockSKUs(w http.ResponseWriter, r *http.Request) error {
	query, limit, err := readQuery(r, "sku", "state")
	if err != nil {
		return err
	}
	page, err := s.Service.StockSKUs(r.Context(), r.PathValue("name"),
		service.StockQuery{SKU: query.Get("sku"), State: query.Get("state"), Cursor: query.Get("cursor"), Limit: limit})
	return reply(w, http.StatusOK, page, err)
}

func (s *server) runStock(w http.ResponseWriter, r *http.Request) error {
	// To ignore ?dry_run=true would send the writes.
	if r.URL.RawQuery != "" {
		return badRequest(`this route takes no query; for a dry run, send the body {"dry_run": true}`)
	}
	req, err := readJSON[apitypes.StockRunRequest](r)
	if err != nil {
		return err
	}
	status := http.StatusAccepted
	if req.DryRun {
		status = http.StatusOK
	}
	run, err := s.Service.RunStock(r.Context(), r.PathValue("name"), req)
	return reply(w, status, run, err)
}

func (s *server) confirmStock(w http.ResponseWriter, r *http.Request) error {
	confirmed, err := s.Service.ConfirmStock(r.Context(), r.PathValue("name"))
	return reply(w, http.StatusOK, confirmed, err)
}
