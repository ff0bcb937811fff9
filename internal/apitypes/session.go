package apitypes

import "time"

// A SessionRequest imports tokens, or exchanges an authorisation code for them.
type SessionRequest struct {
	AccessToken  string `json:"access_token,omitempty"`
	RefreshToken string `json:"refresh_token,omitempty"`
	ExpiresAt    string `json:"expires_at,omitempty"`
	Code         string `json:"code,omitempty"`
}

// A Session never carries a token. A time that is not known is null.
type Session struct {
	App           string     `json:"app"`
	Name          string     `json:"name"`
	State         string     `json:"state"`
	ExpiresAt     *time.Time `json:"expires_at"`
	RefreshedAt   *time.Time `json:"refreshed_at"`
	NextRefreshAt *time.Time `json:"next_refresh_at"`
	// LastError also says what the operator must do, when something is needed.
	LastError string `json:"last_error"`
}

// Sessions is a page of sessions, by app and name.
type Sessions struct {
	Sessions   []Session `json:"sessions"`
	NextCursor string    `json:"next_cursor,omitempty"`
}
