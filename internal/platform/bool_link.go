package platform

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

const boolAuthPath = "/pages/open/auth"

// AuthLink returns the link with which a third party authorises a Bool app.
// page is the address of Bool's web pages. params holds callback_scene,
// callback_url and, optionally, expiration in Unix seconds (default: now).
// Its error is a [*FieldError].
func (c *Client) AuthLink(page string, params map[string]string) (string, error) {
	if Platform(c.Description.Extension) != Bool {
		return "", fieldError("platform", c.Description.Title+" has no authorisation link; only Bool has")
	}
	if _, err := ParseURL(page); err != nil {
		return "", fieldError("page", `not a plain HTTP URL; write it like "https://pages.example.com"`)
	}
	if err := checkLinkParams(params); err != nil {
		return "", err
	}
	expiration := cmp.Or(params["expiration"], strconv.FormatInt(c.Now().Unix(), 10))
	var signed, escaped []string
	for _, f := range (Fields{
		{"app_id", c.Key}, {"callback_scene", params["callback_scene"]}, {"callback_url", params["callback_url"]},
		{"expiration", expiration}, {"host", origin(c.endpoint)}, {"source", "APP"},
	}) {
		signed = append(signed, f.Name+"="+f.Value)
		// The page's script reads the link, and may not take + for a space.
		escaped = append(escaped, f.Name+"="+strings.ReplaceAll(url.QueryEscape(f.Value), "+", "%20"))
	}
	values := c.With(FormatJSON, map[string]string{SettingSource: "APP"}).newValues(Call{}, c.Now())
	values.Of[Timestamp] = expiration
	values.Of[Origin] = origin(c.endpoint)
	values.Of[Verb] = http.MethodGet
	values.Of[Target] = boolAuthPath + "?" + strings.Join(signed, "&")
	_, signature := c.signing.Sign(values, nil)
	query := strings.Join(escaped, "&") + "&sign=" + url.QueryEscape(signature)
	return strings.TrimSuffix(page, "/") + "/#" + boolAuthPath + "?" + query, nil
}

func checkLinkParams(params map[string]string) error {
	names := []string{"callback_scene", "callback_url", "expiration"}
	for _, name := range slices.Sorted(maps.Keys(params)) {
		if !slices.Contains(names, name) {
			return fieldError("params."+name, "is not part of the link; write "+choices(names))
		}
	}
	for _, name := range names[:2] {
		if isBlank(params[name]) {
			return fieldError("params."+name, "missing; the link needs it")
		}
	}
	if _, err := strconv.ParseUint(cmp.Or(params["expiration"], "0"), 10, 64); err != nil {
		return fieldError("params.expiration", "is not a time; write Unix seconds, or leave it out")
	}
	return nil
}
