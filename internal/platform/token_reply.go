package platform

import (
	"cmp"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/timefmt"
)

// readToken reads the token in a successful reply. Missing values come from old.
func (a *App) readToken(call *TokenCall, body []byte, old Token, requested time.Time) (Token, bool) {
	described := a.Description.Tokens
	valid, isObject := jsonutil.RepairObject(body)
	reply := tokenObject(call, gjson.ParseBytes(valid))
	renewsOld := described.KeepsTokens && isObject && reply.Type == gjson.Null
	if !reply.IsObject() && !renewsOld {
		return old, false
	}

	access := readTokenText(reply, call.Access)
	refresh := readTokenText(reply, call.Refresh)
	expiry := a.earliestExpiry(reply, call.Expires, requested)
	hasNewValue := access != "" || refresh != "" || !expiry.IsZero() || described.KeepsTokens
	if longest := requested.Add(described.Lifetime); described.Lifetime > 0 && (expiry.IsZero() || expiry.After(longest)) {
		expiry = longest
	}
	token := Token{
		Access:          cmp.Or(access, old.Access),
		Refresh:         cmp.Or(refresh, old.Refresh),
		ExpiresAt:       cmp.Or(expiry, old.ExpiresAt),
		SellerID:        cmp.Or(readTokenText(reply, call.SellerID), old.SellerID),
		SellerName:      cmp.Or(readSellerName(reply, call.SellerName), old.SellerName),
		Values:          a.replyValues(reply, old.Values),
		AuthorizedUntil: cmp.Or(a.earliestExpiry(reply, call.AuthorizedUntil, requested), old.AuthorizedUntil),
	}
	if described.SingleUse {
		token.Refresh = refresh // sending a spent one again can end the whole authorisation
	}
	canRefresh := described.Refresh != nil && token.Refresh != "" && readTokenText(reply, call.RefreshExpires) != "0"
	token.Refreshable = canRefresh || call == described.Obtain
	return token, token.Access != "" && hasNewValue
}

// tokenObject returns the part of a reply in which the paths of a token call start.
func tokenObject(call *TokenCall, reply gjson.Result) gjson.Result {
	if call.Within == nil {
		return reply
	}
	return jsonpath.Unquote(jsonpath.First(reply, call.Within))
}

// readTokenText returns "" for a value that cannot be a token. Such a value must not
// replace a good token.
func readTokenText(reply gjson.Result, paths []jsonpath.Path) string {
	for _, path := range paths {
		value := path.Get(reply)
		if text := valueText(value); (value.Type == gjson.String || value.Type == gjson.Number) && !isBlank(text) {
			return text
		}
	}
	return ""
}

// readSellerName undoes the percent-encoding that some platforms give a name.
func readSellerName(reply gjson.Result, paths []jsonpath.Path) string {
	name := readTokenText(reply, paths)
	if decoded, err := url.PathUnescape(name); err == nil && isSingleLine(decoded) {
		return decoded
	}
	return strings.Join(strings.FieldsFunc(name, unicode.IsControl), " ")
}

// earliestExpiry returns the earliest believable time at the paths, or zero.
func (a *App) earliestExpiry(reply gjson.Result, paths []jsonpath.Path, requested time.Time) (earliest time.Time) {
	for _, path := range paths {
		expiry := readExpiry(valueText(path.Get(reply)), requested, a.Description.Request.Timestamp.Zone())
		// An expiry well in the past, or beyond what a Duration holds, was misread.
		isBelievable := expiry.After(requested.Add(-time.Minute)) && expiry.Before(requested.Add(math.MaxInt32*time.Second))
		if isBelievable && (earliest.IsZero() || expiry.Before(earliest)) {
			earliest = expiry
		}
	}
	return earliest
}

// readExpiry reads seconds from now, a Unix time or a date. Platforms seldom state
// the unit, so a number is read by its size.
func readExpiry(value string, requested time.Time, zone *time.Location) time.Time {
	const firstUnixTime = 1e9 // 2001, or a lifetime of 31 years
	if seconds, err := strconv.ParseFloat(value, 64); err == nil && seconds < firstUnixTime {
		if seconds <= 0 {
			return time.Time{}
		}
		return requested.Add(time.Duration(seconds * float64(time.Second)))
	}
	return timefmt.ReadAny(value, zone)
}
