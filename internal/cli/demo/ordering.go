package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

const (
	// stockMethod is one of the writes that are ordered with no setting.
	stockMethod = "taobao.item.quantity.update"
	stockRead   = "taobao.item.sku.get"
	stockSKU    = "5000000000001"
)

func setStock(quantity string) apitypes.JobRequest {
	params := fmt.Sprintf(`{"num_iid":"600000000001","sku_id":%q,"quantity":%q}`, stockSKU, quantity)
	return apitypes.JobRequest{
		App: shop.name, Session: sessionName, Method: stockMethod, Params: json.RawMessage(params),
	}
}

// A stockWrite is what the platform did with one call.
type stockWrite struct {
	quantity string
	done     bool
}

func (s *scenario) ordering(ctx context.Context) error {
	seen := s.watchCalls()
	busy := sandbox.Fault{
		Kind: sandbox.FaultCode, Code: "10", Message: "Service Currently Unavailable",
		Params: map[string]string{"quantity": "50"},
	}
	if err := s.inject(shop, stockMethod, busy); err != nil {
		return err
	}
	// One batch, so that the second write is certainly queued while the first waits for its retry.
	jobs, err := s.api.SubmitBatch(ctx, []apitypes.JobRequest{setStock("50"), setStock("0")})
	if err != nil {
		return err
	}
	s.printf("Queued two writes for SKU %s: set its stock to 50, and then to 0.", stockSKU)
	if _, err := s.waitForJobs(ctx, "succeeded", jobs...); err != nil {
		return err
	}
	calls := seen().of(shop).jobCalls()
	writes := make([]stockWrite, len(calls))
	for i, c := range calls {
		writes[i] = stockWrite{c.Params["quantity"], c.Done}
	}
	if want := []stockWrite{{"50", false}, {"50", true}, {"0", true}}; !slices.Equal(writes, want) {
		return fmt.Errorf("the platform saw %+v, not %+v", writes, want)
	}
	refused := writes[0]
	retried := writes[1]
	last := writes[2]
	s.printf("%s refused %s with code %s. The write of %s waited %s for the retry.",
		shop.title(), refused.quantity, busy.Code, last.quantity, seconds(calls[1].At.Sub(calls[0].At)))
	s.printf("%s's record: %s refused, %s set, %s set. The stock stands at %[4]s.",
		shop.title(), refused.quantity, retried.quantity, last.quantity)
	return nil
}
