package apitypes

// An EventSelection names undelivered events of one app and callback: those of some
// jobs, or all of them.
type EventSelection struct {
	Jobs []string `json:"jobs,omitempty"`
	All  bool     `json:"all,omitempty"`
}
