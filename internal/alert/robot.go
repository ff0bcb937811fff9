package alert

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/syncs/sink"
)

// A robot is a chat service's way to take a message into a group.
type robot struct {
	request func(ctx context.Context, t Target, text string) (*http.Request, error)
	// codeField is the member of the reply that is 0 on success.
	codeField string
	refusals  map[int64]refusal
}

const (
	tooFast  = "too many messages; give Signpace a robot of its own"
	badToken = "there is no such robot; copy its URL again"
)

var robots = map[Kind]robot{
	DingTalk: {request: dingTalkRequest, codeField: "errcode", refusals: map[int64]refusal{
		// Going over the rate shuts a robot for ten minutes.
		130101: {text: tooFast, wait: 10 * time.Minute},
		410100: {text: tooFast, wait: 10 * time.Minute},
		300001: {text: badToken},
		310000: {text: `the robot's security settings refuse it; check the secret, this host's clock and address, or make "Signpace" a keyword`},
	}},
	Feishu: {request: feishuRequest, codeField: "code", refusals: map[int64]refusal{
		11232: {text: "Feishu is limiting messages for now"},
		19001: {text: badToken},
		19021: {text: "the signature is refused; check the secret and this host's clock"},
		19022: {text: "this host's address is not allowed; add it to the robot's list"},
		19024: {text: `the robot wants a keyword; make "Signpace" one`},
	}},
	WeCom: {request: textRequest, codeField: "errcode", refusals: map[int64]refusal{
		45009: {text: tooFast, wait: time.Minute},
		93000: {text: badToken},
	}},
}

// code returns the code in a reply, or false if it is not one of this robot's.
func (r robot) code(reply []byte) (int64, bool) {
	code := gjson.GetBytes(reply, r.codeField)
	return code.Int(), code.Type == gjson.Number && gjson.ValidBytes(reply)
}

func (r robot) explain(code int64) refusal {
	known, ok := r.refusals[code]
	if !ok {
		known.text = "look it up in the robot's documentation"
	}
	known.text = fmt.Sprintf("answered code %d: %s", code, known.text)
	return known
}

// textRequest posts the plain text message that WeCom and DingTalk share.
func textRequest(ctx context.Context, t Target, text string) (*http.Request, error) {
	var message struct {
		Type string `json:"msgtype"`
		Text struct {
			Content string `json:"content"`
		} `json:"text"`
	}
	message.Type, message.Text.Content = "text", text
	body, err := json.Marshal(message)
	if err != nil {
		return nil, err
	}
	return sink.NewPost(ctx, t.URL, "", body)
}

// dingTalkRequest signs in the query, with a time in milliseconds.
func dingTalkRequest(ctx context.Context, t Target, text string) (*http.Request, error) {
	req, err := textRequest(ctx, t, text)
	if err != nil || t.Secret == "" {
		return req, err
	}
	timestamp := strconv.FormatInt(time.Now().UnixMilli(), 10)
	query := req.URL.Query()
	query.Set("timestamp", timestamp)
	query.Set("sign", sign(t.Secret, timestamp+"\n"+t.Secret))
	req.URL.RawQuery = query.Encode()
	return req, nil
}

// feishuRequest signs in the body, with a time in seconds. What DingTalk signs is
// here the key, and the signed text is empty.
func feishuRequest(ctx context.Context, t Target, text string) (*http.Request, error) {
	var message struct {
		Timestamp string `json:"timestamp,omitempty"`
		Sign      string `json:"sign,omitempty"`
		Type      string `json:"msg_type"`
		Content   struct {
			Text string `json:"text"`
		} `json:"content"`
	}
	message.Type, message.Content.Text = "text", text
	if t.Secret != "" {
		message.Timestamp = strconv.FormatInt(time.Now().Unix(), 10)
		message.Sign = sign(message.Timestamp+"\n"+t.Secret, "")
	}
	body, err := json.Marshal(message)
	if err != nil {
		return nil, err
	}
	return sink.NewPost(ctx, t.URL, "", body)
}

func sign(key, text string) string {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(text))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}
