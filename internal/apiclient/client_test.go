package apiclient_test

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
)

func serve(t *testing.T, handler http.HandlerFunc) (*apiclient.Client, *httptest.Server) {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	c, err := apiclient.New(server.URL+"/", "token")
	if err != nil {
		t.Fatal(err)
	}
	return c, server
}

func TestJobsReadsAsManyPagesAsTheLimitTakes(t *testing.T) {
	const stored = 2500
	c, _ := serve(t, func(w http.ResponseWriter, r *http.Request) {
		from, _ := strconv.Atoi(r.FormValue("cursor"))
		limit, _ := strconv.Atoi(r.FormValue("limit"))
		page := apitypes.Jobs{Jobs: make([]apitypes.Job, min(limit, 1000, stored-from))}
		if next := from + len(page.Jobs); next < stored {
			page.NextCursor = strconv.Itoa(next)
		}
		_ = json.NewEncoder(w).Encode(page)
	})
	for _, tt := range []struct {
		limit, jobs int
		cursor      string
	}{{0, stored, ""}, {7, 7, "7"}, {1200, 1200, "1200"}, {9000, stored, ""}} {
		got, err := c.Jobs(t.Context(), apiclient.JobFilter{Limit: tt.limit})
		if err != nil || len(got.Jobs) != tt.jobs || got.NextCursor != tt.cursor {
			t.Errorf("limit %d: %d jobs, cursor %q, error %v", tt.limit, len(got.Jobs), got.NextCursor, err)
		}
	}
}

func TestOnlyAFailedConnectionMeansNothingWasSent(t *testing.T) {
	c, server := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	_, err := c.Submit(t.Context(), apitypes.JobRequest{})
	if err == nil || !strings.Contains(err.Error(), "may have been executed") {
		t.Errorf("a cut connection: %v", err)
	}
	server.Close()
	_, err = c.Submit(t.Context(), apitypes.JobRequest{})
	if _, down := errors.AsType[*apiclient.DownError](err); !down {
		t.Errorf("a closed port: %v", err)
	}
}

func TestTokensDoNotFollowARedirect(t *testing.T) {
	c, _ := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/elsewhere" {
			t.Error("the redirect was followed")
			return
		}
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	_, err := c.PutSession(t.Context(), "erp", "main", apitypes.SessionRequest{AccessToken: "secret"})
	if err == nil || !strings.Contains(err.Error(), "not a Signpace response") {
		t.Errorf("error = %v", err)
	}
}
