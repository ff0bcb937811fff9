package alert

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/webhook"
)

// A robot is a chat service's API for posting a message to a group.
type robot struct {
	request func(target Target, text string) (webhook.Request, error)
	// codeFields are the members of the reply that are 0 on success. The first one present counts.
	codeFields  []string
	knownErrors map[int64]rejectedError
}

const (
	rateLimitAdvice = "too many messages; give Signpace a robot of its own"
	badURLAdvice    = "there is no such robot; copy its URL again"
)

var contentRefused = rejectedError{text: message.Phrase("the robot refuses the message's content"), forContent: true}

var robots = map[Kind]robot{
	DingTalk: {request: dingTalkRequest, codeFields: []string{"errcode"}, knownErrors: map[int64]rejectedError{
		// DingTalk blocks a robot for ten minutes when it exceeds the rate.
		130101: {text: message.Phrase(rateLimitAdvice), retryAfter: 10 * time.Minute},
		410100: {text: message.Phrase(rateLimitAdvice), retryAfter: 10 * time.Minute},
		660026: {text: message.Phrase(rateLimitAdvice), retryAfter: 10 * time.Minute},
		300001: {text: message.Phrase(badURLAdvice)},
		300005: {text: message.Phrase(badURLAdvice)},
		430101: contentRefused,
		430102: contentRefused,
		430103: contentRefused,
		430104: contentRefused,
		310000: {text: message.Phrase(`the robot's security settings refuse it; check the secret, this host's clock and address, or make "Signpace" a keyword`)},
	}},
	Feishu: {request: feishuRequest, codeFields: []string{"code", "StatusCode"}, knownErrors: map[int64]rejectedError{
		11232: {text: message.Phrase("Feishu is limiting messages for now")},
		19001: {text: message.Phrase(badURLAdvice)},
		19021: {text: message.Phrase("the signature is refused; check the secret and this host's clock")},
		19022: {text: message.Phrase("this host's address is not allowed; add it to the robot's list")},
		19024: {text: message.Phrase(`the robot wants a keyword; add "Signpace" as a keyword`)},
	}},
	WeCom: {request: textRequest, codeFields: []string{"errcode"}, knownErrors: map[int64]rejectedError{
		45009: {text: message.Phrase(rateLimitAdvice), retryAfter: time.Minute},
		93000: {text: message.Phrase(badURLAdvice)},
	}},
}

// code returns the code in a reply, or false if it is not one of this robot's.
func (r robot) code(reply []byte) (int64, bool) {
	for _, field := range r.codeFields {
		code := gjson.GetBytes(reply, field)
		if code.Exists() {
			return code.Int(), code.Type == gjson.Number && gjson.ValidBytes(reply)
		}
	}
	return 0, false
}

func (r robot) explain(code int64) rejectedError {
	known, ok := r.knownErrors[code]
	if !ok {
		known.text = message.Phrase("look it up in the robot's documentation")
	}
	known.text = message.New("answered code %d: %v", code, known.text)
	return known
}

// textRequest builds the plain text message that WeCom and DingTalk share.
func textRequest(target Target, text string) (webhook.Request, error) {
	var post struct {
		Type string `json:"msgtype"`
		Text struct {
			Content string `json:"content"`
		} `json:"text"`
	}
	post.Type = "text"
	post.Text.Content = text
	body, err := json.Marshal(post)
	return webhook.Request{URL: target.URL, Body: body}, err
}

// dingTalkRequest signs in the query, with a time in milliseconds.
func dingTalkRequest(target Target, text string) (webhook.Request, error) {
	request, err := textRequest(target, text)
	if err != nil || target.Secret == "" {
		return request, err
	}
	signedURL, err := url.Parse(target.URL)
	if err != nil {
		return webhook.Request{}, webhook.ErrInvalidURL // err quotes the URL
	}
	timestamp := strconv.FormatInt(time.Now().UnixMilli(), 10)
	query := signedURL.Query()
	query.Set("timestamp", timestamp)
	query.Set("sign", sign(target.Secret, timestamp+"\n"+target.Secret))
	signedURL.RawQuery = query.Encode()
	request.URL = signedURL.String()
	return request, nil
}

// feishuRequest signs in the body, with a time in seconds. The HMAC key is the
// timestamp and the secret, and the signed text is empty.
func feishuRequest(target Target, text string) (webhook.Request, error) {
	var post struct {
		Timestamp string `json:"timestamp,omitempty"`
		Sign      string `json:"sign,omitempty"`
		Type      string `json:"msg_type"`
		Content   struct {
			Text string `json:"text"`
		} `json:"content"`
	}
	post.Type = "text"
	post.Content.Text = text
	if target.Secret != "" {
		post.Timestamp = strconv.FormatInt(time.Now().Unix(), 10)
		post.Sign = sign(post.Timestamp+"\n"+target.Secret, "")
	}
	body, err := json.Marshal(post)
	return webhook.Request{URL: target.URL, Body: body}, err
}

func sign(key, text string) string {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(text))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}
