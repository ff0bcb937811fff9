package apitypes

// A ReplyFile is a platform's reply that is not text, such as an image. It takes the place of reply.
type ReplyFile struct {
	ReplyBytes []byte `json:"reply_base64,omitempty"`
	ReplyType  string `json:"reply_type,omitempty"`
}
