package tokens

// A Seller is the account at the platform that tokens act for.
type Seller struct {
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
}
