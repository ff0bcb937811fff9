package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

func syncRoutes() []routeDoc {
	return []routeDoc{
		{
			pattern:   "GET /v1/syncs",
			id:        "listSyncs",
			summary:   "List syncs",
			responses: okWith[apitypes.Syncs](),
		},
		{
			pattern:   "GET /v1/syncs/{name}",
			id:        "getSync",
			summary:   "Read a sync's progress",
			responses: okWith[apitypes.Sync](),
		},
		{
			pattern:   "POST /v1/syncs/{name}/run",
			id:        "runSync",
			summary:   "Run a sync now",
			responses: []responseDoc{{status: http.StatusAccepted, body: jsonOf[apitypes.SyncRun]()}},
		},
		{
			pattern:     "POST /v1/syncs/{name}/backfill",
			id:          "backfill",
			summary:     "Copy a past range",
			requestBody: jsonOf[apitypes.BackfillRequest](),
			responses:   []responseDoc{{status: http.StatusAccepted, body: jsonOf[apitypes.Backfill]()}},
		},
		{
			pattern:   "DELETE /v1/syncs/{name}/backfill",
			id:        "cancelBackfill",
			summary:   "Cancel a backfill",
			responses: okWith[apitypes.Backfill](),
		},
		{
			pattern:   "GET /v1/syncs/{name}/gaps",
			id:        "listGaps",
			summary:   "List what a sync has set aside",
			responses: okWith[apitypes.Gaps](),
		},
		{
			pattern:     "POST /v1/syncs/{name}/gaps/retry",
			id:          "retryGaps",
			summary:     "Read gaps again now",
			requestBody: jsonOf[apitypes.GapSelection](),
			responses:   okWith[apitypes.Changed](),
		},
		{
			pattern:     "POST /v1/syncs/{name}/gaps/dismiss",
			id:          "dismissGaps",
			summary:     "Forget gaps",
			requestBody: jsonOf[apitypes.GapSelection](),
			responses:   okWith[apitypes.Changed](),
		},
	}
}
