package platform

import (
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"
	"net/url"
	"slices"
	"strings"
)

var hashes = map[string]func() hash.Hash{"md5": md5.New, "sha1": sha1.New, "sha256": sha256.New}

// Sign returns the text to sign and its signature. params must be sorted by name.
// Every signature that is made or checked comes from here.
func (s *Signing) Sign(values *Values, params Fields) (text []byte, signature string) {
	if s.Text.Uses(Params) || s.Key.Uses(Params) {
		values.Of[Params] = joinParams(s, values, params)
	}
	text = s.Text.Append(make([]byte, 0, len(values.Of[Params])+128), values)

	name, isHMAC := strings.CutPrefix(s.Digest, "hmac-")
	var digest hash.Hash
	if isHMAC {
		digest = hmac.New(hashes[name], s.Key.Append(nil, values))
	} else {
		digest = hashes[name]()
	}
	digest.Write(text)
	sum := digest.Sum(nil)

	switch s.Encoding {
	case "HEX":
		return text, fmt.Sprintf("%X", sum)
	case "base64":
		return text, base64.StdEncoding.EncodeToString(sum)
	case "base64-hex":
		return text, base64.StdEncoding.EncodeToString(hex.AppendEncode(nil, sum))
	default:
		return text, hex.EncodeToString(sum)
	}
}

// signingWith returns the app as it signs a token call or a link that has signings of
// its own. They are in the order of [Description.Signing], so the app's choice holds.
func (a *App) signingWith(own []Signing) *App {
	if own == nil {
		return a
	}
	chosen := slices.IndexFunc(a.Description.Signing, func(s Signing) bool { return s.Name == a.SignMethod })
	changed := *a
	changed.signing = &own[max(chosen, 0)]
	changed.SignMethod = changed.signing.Name
	return &changed
}

// basicAuth returns the value of {basic_auth}.
func (d *Description) basicAuth(key, secret string) string {
	if d.EscapesBasicAuth {
		key = url.QueryEscape(key)
		secret = url.QueryEscape(secret)
	}
	return base64.StdEncoding.EncodeToString([]byte(key + ":" + secret))
}

// joinParams returns the value of {params}.
func joinParams(s *Signing, values *Values, params Fields) string {
	joined := make([]byte, 0, params.size()+8*len(params))
	var pairs []string // only to sort them
	for _, f := range params {
		if slices.Contains(s.Omit, f.Name) {
			continue
		}
		if s.Escape {
			f = Field{string(appendEscaped(nil, f.Name)), string(appendEscaped(nil, f.Value))}
		}
		values.Of[Name] = f.Name
		values.Of[Value] = f.Value
		if s.SortByPair {
			pairs = append(pairs, string(s.Pair.Append(nil, values)))
		} else {
			joined = append(s.Pair.Append(joined, values), s.Separator...)
		}
	}
	if s.SortByPair {
		slices.Sort(pairs)
		return strings.Join(pairs, s.Separator)
	}
	return strings.TrimSuffix(string(joined), s.Separator)
}
