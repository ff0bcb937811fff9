package platform

import (
	"encoding/json"

	"github.com/signpace/signpace/internal/util/tomldoc"
)

// An Example is a worked example: a call with its signature, a reply with its outcome,
// or an order or refund with its columns.
type Example struct {
	Place string // its file, line and key

	Key, Secret, SignMethod, Endpoint string
	Settings                          map[string]string
	Values                            map[string]string
	Token, RefreshToken, Code         string
	CodeVerifier                      string
	SellerID, Timestamp, Nonce        string
	TokenCall                         string // "exchange", "refresh" or "obtain"; "" for Method
	Method                            string
	Params                            json.RawMessage
	Body                              string
	Text, Signature                   string // expected, where not ""

	Status  int
	Reply   string
	Outcome Outcome // expected, where not ""

	checkRow func() error // set, alone, in an example of [sales] or [stock]
}

func (d *Description) readExamples(examples *tomldoc.Node) {
	for _, n := range readTables(examples) {
		e := Example{
			Place:        n.Place(),
			Key:          n.Get("key").Text("example-key"),
			Secret:       n.Get("secret").Text("example-secret"),
			SignMethod:   n.Get("sign_method").Text(""),
			Endpoint:     n.Get("endpoint").Text(""),
			Settings:     readTexts(n.Get("settings")),
			Token:        n.Get("token").Text(""),
			Values:       readTexts(n.Get("values")),
			RefreshToken: n.Get("refresh_token").Text(""),
			Code:         n.Get("code").Text(""),
			CodeVerifier: n.Get("code_verifier").Text(""),
			SellerID:     n.Get("seller_id").Text(""),
			Timestamp:    n.Get("timestamp").Text(""),
			Nonce:        n.Get("nonce").Text(""),
			TokenCall:    n.Get("token_call").Choice("", "exchange", "refresh", "obtain"),
			Method:       n.Get("method").Text(""),
			Body:         n.Get("body").Text(""),
			Text:         n.Get("text").Text(""),
			Signature:    n.Get("signature").Text(""),
			Status:       n.Get("status").Integer(200, 100, 599),
			Reply:        n.Get("reply").Literal(),
			Outcome:      tomldoc.Read(n.Get("outcome"), "", ParseOutcome),
		}
		// TOML has no null, so the parameters may also be given as JSON text.
		params := n.Get("params")
		if params.IsTable() {
			e.Params = params.JSON()
		} else {
			e.Params = json.RawMessage(params.Text(""))
		}
		switch {
		case !n.Get("text").IsSet() && !n.Get("signature").IsSet() && !n.Get("outcome").IsSet():
			n.Fail("checks nothing; add text, signature or outcome")
		case e.Method == "" && e.TokenCall == "" && (e.Text != "" || e.Signature != ""):
			n.Require("method", "name the method that is signed, or give token_call")
		}
		if n.Doc.Err() == nil {
			checkIgnoredExampleKeys(n, e)
		}
		d.Examples = append(d.Examples, e)
	}
}
