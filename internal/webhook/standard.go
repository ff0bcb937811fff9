package webhook

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// ParseStandardSecret returns the key in a secret of the Standard Webhooks
// specification. Its error does not quote the secret.
func ParseStandardSecret(secret string) ([]byte, error) {
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	if err != nil || len(key) == 0 {
		return nil, errors.New(`is not whsec_ followed by base64; make one with: echo "whsec_$(openssl rand -base64 32)"`)
	}
	return key, nil
}

// StandardHeader returns the headers that sign a body now, as the Standard Webhooks
// specification says. Without a key they name the message but do not sign it.
func StandardHeader(key []byte, id string, body []byte) http.Header {
	timestamp := strconv.FormatInt(time.Now().Unix(), 10)
	header := http.Header{"Webhook-Id": {id}, "Webhook-Timestamp": {timestamp}}
	if len(key) > 0 {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(id + "." + timestamp + "."))
		mac.Write(body)
		header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	}
	return header
}
