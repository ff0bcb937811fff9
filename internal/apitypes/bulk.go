package apitypes

// A Settlement is the operator's finding on an uncertain job.
type Settlement struct {
	// Done says whether the platform carried the call out: the job then counts as
	// succeeded, and otherwise as failed. It is required.
	Done *bool `json:"done,omitempty"`
}

// A RetryRequest is the optional body of POST /v1/jobs/{id}/retry.
type RetryRequest struct {
	// Force sends the job even though a later job of its ordering key has been sent.
	Force bool `json:"force,omitempty"`
}

// A Selection names the jobs of a bulk change: by their IDs, or all those in a
// state, which the other fields narrow.
type Selection struct {
	IDs     []string `json:"ids,omitempty"`
	State   string   `json:"state,omitempty"`
	App     string   `json:"app,omitempty"`
	Session string   `json:"session,omitempty"`
	Method  string   `json:"method,omitempty"`
	Label   string   `json:"label,omitempty"` // a part of the label
}

// A BulkSettlement is the body of POST /v1/jobs/settle.
type BulkSettlement struct {
	Selection
	Settlement
}

// Changed is the reply to a bulk change.
type Changed struct {
	Changed int `json:"changed"`
	Skipped int `json:"skipped"`
	// Reasons explains the first few that were skipped.
	Reasons []string `json:"reasons"`
}

// Checked is the reply to POST /v1/jobs/check, which queues nothing.
type Checked struct {
	Duplicates int          `json:"duplicates"` // jobs whose key is known with the same call
	Problems   []JobProblem `json:"problems"`
}

// A JobProblem is why one job of a batch would be refused.
type JobProblem struct {
	Index  int    `json:"index"`
	Detail string `json:"detail"`
}
