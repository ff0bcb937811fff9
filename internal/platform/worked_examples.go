package platform

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"strconv"
)

// Load is [Parse] for a user's file: it also runs the worked examples, which sends nothing.
func Load(path string, data []byte) (*Description, error) {
	description, err := Parse(path, data)
	if err != nil {
		return nil, err
	}
	var problems []error
	for _, example := range description.Examples {
		if err := runExample(description, example); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", example.Place, err))
		}
	}
	if problems != nil {
		return nil, errors.Join(problems...)
	}
	return description, nil
}

func runExample(description *Description, e Example) error {
	if e.checkRow != nil {
		return e.checkRow()
	}
	cfg := Config{Description: description, Key: e.Key, Secret: e.Secret, SignMethod: e.SignMethod, Settings: map[string]string{}}
	cfg.Endpoint = cmp.Or(e.Endpoint, description.Endpoint, "https://api.example.com")
	for _, setting := range description.Settings {
		switch {
		case setting.Optional:
		case len(setting.Choices) > 0:
			cfg.Settings[setting.Name] = setting.Choices[0]
		default:
			cfg.Settings[setting.Name] = "example"
		}
	}
	maps.Copy(cfg.Settings, e.Settings)
	app, problems := NewApp(cfg)
	if len(problems) > 0 {
		return problems[0]
	}
	if err := app.CheckValues(e.Values); err != nil {
		return err
	}
	c := NewClient(app, Connection{})
	call, err := c.exampleCall(e)
	if err != nil {
		return err
	}
	return cmp.Or(c.checkExampleRequest(e, call), c.checkExampleReply(e, call))
}

func (c *Client) exampleCall(e Example) (Call, error) {
	var values Values
	values.Of[Timestamp] = e.Timestamp
	values.Of[Nonce] = e.Nonce
	values.Of[Digits] = e.Nonce
	values.Of[Code] = e.Code
	values.Of[CodeVerifier] = e.CodeVerifier
	if e.TokenCall != "" {
		tokens := c.Description.Tokens
		byName := map[string]*TokenCall{"exchange": tokens.Exchange, "refresh": tokens.Refresh, "obtain": tokens.Obtain}
		described := byName[e.TokenCall]
		if described == nil {
			return Call{}, fmt.Errorf("token_call: there is no [tokens.%s]", e.TokenCall)
		}
		old := Token{Access: e.Token, Refresh: e.RefreshToken, SellerID: e.SellerID, Values: e.Values}
		return c.newTokenCall(described, old, values, c.Now())
	}
	call := Call{Method: e.Method, Token: e.Token, SellerID: e.SellerID, Values: e.Values, ParamsJSON: string(e.Params), Body: []byte(e.Body), values: &values}
	if e.Method == "" {
		return call, nil // the example has only a reply
	}
	return c.prepare(call)
}

func (c *Client) checkExampleRequest(e Example, call Call) error {
	if e.Text == "" && e.Signature == "" {
		return nil
	}
	req, err := c.build(call, c.Now())
	switch {
	case err != nil:
		return err
	case e.Text != "" && e.Text != string(req.text):
		return fmt.Errorf("the text to sign is %q, not %q", req.text, e.Text)
	case e.Signature != "" && e.Signature != req.signature:
		return fmt.Errorf("the signature is %q, not %q; the text that was signed is %q", req.signature, e.Signature, req.text)
	}
	return nil
}

func (c *Client) checkExampleReply(e Example, call Call) error {
	if e.Outcome == "" {
		return nil
	}
	rep := &reply{status: e.Status, statusText: strconv.Itoa(e.Status), body: []byte(e.Reply)}
	res := c.classify(call, rep)
	if res.Outcome == OK && call.tokenCall != nil {
		if _, ok := c.readToken(call.tokenCall, rep.body, Token{Access: e.Token}, c.Now()); !ok {
			return errors.New("the reply holds no readable token; check the paths in [tokens]")
		}
	}
	if res.Outcome != e.Outcome {
		return fmt.Errorf("the outcome is %q, not %q", res.Outcome, e.Outcome)
	}
	return nil
}
