package apitypes

import "time"

// A SessionRequest imports tokens, or exchanges an authorisation code for them.
type SessionRequest struct {
	AccessToken  string            `json:"access_token,omitempty"`
	RefreshToken string            `json:"refresh_token,omitempty"`
	ExpiresAt    string            `json:"expires_at,omitempty"`
	Code         string            `json:"code,omitempty"`
	SellerID     string            `json:"seller_id,omitempty"`
	Values       map[string]string `json:"values,omitempty"`  // for {session.NAME}; alone, they keep the tokens
	Replace      bool              `json:"replace,omitempty"` // another seller may take over the session
	Check        bool              `json:"check,omitempty"`   // try the tokens at once, with a harmless read
}

// The values of Session.Check.
const (
	CheckAccepted     = "accepted"
	CheckRefused      = "refused"
	CheckInconclusive = "inconclusive"
)

// WaitingJobsHeader has the number of queued jobs that the removal of a session left.
const WaitingJobsHeader = "Signpace-Waiting-Jobs"

// A Removal is what the removal of a session left, or what a purge deleted.
type Removal struct {
	WaitingJobs int   `json:"waiting_jobs"`
	DeletedJobs int   `json:"deleted_jobs"`
	DeletedRows int64 `json:"deleted_rows"`
}

// An AuthorizeRequest is the optional body of POST /v1/apps/{app}/sessions/{name}/authorize.
type AuthorizeRequest struct {
	Values  map[string]string `json:"values,omitempty"`  // those of the session that the link needs
	Replace bool              `json:"replace,omitempty"` // another seller may take over the session
}

// An AuthorizeLink leads a seller to the platform's consent page. It works once.
type AuthorizeLink struct {
	URL       string    `json:"url"`
	ExpiresAt time.Time `json:"expires_at"`
}

// A Seller is the account at the platform that a session acts for. Either field may be empty.
type Seller struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

// String is the name and the id, as far as they are known.
func (s Seller) String() string {
	if s.ID == "" || s.Name == "" {
		return s.Name + s.ID
	}
	return s.Name + " (" + s.ID + ")"
}

// A Session never carries a token. A time that is not known is null.
type Session struct {
	App             string     `json:"app"`
	Name            string     `json:"name"`
	State           string     `json:"state"`
	Seller          *Seller    `json:"seller,omitempty"`
	ExpiresAt       *time.Time `json:"expires_at"`
	AuthorizedUntil *time.Time `json:"authorized_until"`
	RefreshedAt     *time.Time `json:"refreshed_at"`
	NextRefreshAt   *time.Time `json:"next_refresh_at"`
	// LastError also says what the operator must do, when something is needed.
	LastError string `json:"last_error"`
	// Check is set in the reply to a request with Check.
	Check string `json:"check,omitempty"`
}

// Sessions is a page of sessions, by app and name.
type Sessions struct {
	Sessions   []Session `json:"sessions"`
	NextCursor string    `json:"next_cursor,omitempty"`
}
