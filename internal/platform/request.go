package platform

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

// A draft is a request before its common parameters and its signature are added.
type draft struct {
	verb         string
	url          url.URL // a query in it is sent as it is
	relativePath string
	query, form  Fields
	kept         Fields // parameters that are already in url or body, but are signed
	body         []byte // a form in it is sent as it is
	hasForm      bool
	files        map[string]File
}

// build signs a call that has passed its checks.
func (a *App) build(call Call, now time.Time) (request, error) {
	if call.tokenCall != nil {
		a = a.signingWith(call.tokenCall.Signing)
	}
	values := a.newValues(call, now)
	if call.tokenCall != nil && call.tokenCall.Method == "" {
		return a.buildTokenRequest(call.tokenCall, values)
	}
	rt, err := a.route(call)
	if err != nil {
		return request{}, err
	}
	if err := cmp.Or(fillHost(&rt.url, call.Values), a.checkPathValues(call.Values)); err != nil {
		return request{}, err
	}
	common := a.Description.Request.commonFor(call.Method)
	if call.SellerID == "" && call.Token != "" && a.needsSellerID(common) {
		return request{}, fieldError("session", "has no seller id, which this platform's calls carry; import it again with seller_id")
	}
	if call.NextURL != "" {
		if call, rt, err = a.followNextURL(call, rt); err != nil {
			return request{}, err
		}
	}
	values.Of[Method] = rt.method
	d, err := a.placeParams(call, rt, values)
	if err != nil {
		return request{}, err
	}
	return a.finish(d, common, values)
}

func (a *App) needsSellerID(common Common) bool {
	return a.Description.Uses(SellerID) && (common.Uses(SellerID) || a.Description.Request.Path.Uses(SellerID))
}

// checkPathValues refuses a path with a gap, which might name something else.
func (a *App) checkPathValues(session map[string]string) error {
	for _, p := range a.Description.Request.Path {
		if p.variable == sessionValue && session[p.member] == "" {
			return fieldError("values."+p.member, "missing, and the path needs it; give the session this value")
		}
	}
	return nil
}

func (a *App) newValues(call Call, now time.Time) *Values {
	values := new(Values)
	if call.values != nil {
		*values = *call.values
	}
	values.Settings = a.Settings
	values.Session = call.Values
	values.Of[Key] = a.Key
	values.Of[Secret] = a.Secret
	values.Of[BasicAuth] = a.basicAuth
	values.Of[SignMethod] = a.SignMethod
	values.Of[RedirectURI] = a.RedirectURI
	values.Of[AccessToken] = call.Token
	values.Of[SellerID] = call.SellerID
	values.Of[Format] = a.Format
	if call.tokenCall != nil {
		values.Of[Format] = FormatJSON // tokens are read only from JSON
	}
	if values.Of[Timestamp] == "" {
		values.Of[Timestamp] = a.Description.Request.Timestamp.Write(now)
	}
	needsRandom := a.Description.Uses(Nonce) || a.Description.Uses(Digits)
	if needsRandom && values.Of[Nonce] == "" {
		var nonce [16]byte
		rand.Read(nonce[:])
		values.Of[Nonce] = hex.EncodeToString(nonce[:])
		values.Of[Digits] = fmt.Sprintf("%06d", binary.BigEndian.Uint32(nonce[:])%1_000_000)
	}
	return values
}

// placeOfParams returns where the params of this call travel.
func (a *App) placeOfParams(call Call, rt route) ParamsIn {
	place := a.Description.Request.ParamsIn
	switch {
	case place == InJSON:
		return place
	case rt.verb == http.MethodGet:
		return InQuery
	case a.Format == FormatForm:
		return InForm
	case place == InBody && len(call.Body) > 0:
		return InQuery
	}
	return place
}

// placeParams returns the draft that holds a call's own parameters and body.
func (a *App) placeParams(call Call, rt route, values *Values) (draft, error) {
	request := &a.Description.Request
	place := a.placeOfParams(call, rt)
	args := a.arguments(call, rt.verb)
	d := draft{verb: rt.verb, url: rt.url, relativePath: rt.relativePath, body: args.Body, files: call.Files}
	d.hasForm = a.Format == FormatForm || request.ParamsIn == InForm || request.Form != nil

	flat := make(Fields, 0, len(args.Fields)+len(request.Form)+len(request.Query))
	if request.KeepOrder {
		d.kept = slices.Concat(rt.query, rt.form)
	} else {
		flat = append(flat, rt.query...)
		flat = append(flat, rt.form...)
		d.url.RawQuery = ""
		if a.Format == FormatForm {
			d.body = nil
		}
	}
	if place == InForm || place == InQuery {
		for name, value := range args.Fields {
			if request.SendBlank || !isBlank(value) {
				flat = append(flat, Field{name, value})
			}
		}
	}
	if place == InForm {
		d.form = flat
	} else {
		d.query = flat
	}

	if len(d.body) == 0 && (place == InBody || place == InJSON) { // an extension writes the body
		var err error
		d.body, err = a.extension.encodeParams(a, Fields{}.withAll(args.Fields))
		if err != nil {
			return d, fieldError("params", err.Error())
		}
	}
	if request.SortKeys && len(d.body) > 0 {
		d.body = jsonutil.AppendSorted(nil, gjson.ParseBytes(d.body))
	}
	if request.TrimZeros && jsonutil.Valid(d.body) {
		d.body = jsonutil.TrimZeros(d.body)
	}
	if a.Format != FormatForm {
		values.Of[JSON] = string(d.body)
	}
	if place == InJSON {
		d.body = nil
	}
	return d, nil
}

// finish adds the common parameters, the signature and the headers to a draft.
func (a *App) finish(d draft, common Common, values *Values) (request, error) {
	formPlace := &d.form
	if d.verb == http.MethodGet {
		formPlace = &d.query
	}
	d.query = d.query.withCommon(common.Query, values, false)
	*formPlace = formPlace.withCommon(common.Form, values, false)
	d.query.Sort()
	d.form.Sort()

	req := request{verb: d.verb}
	if a.signing != nil && common.Uses(Signature) {
		d.describe(values, a.signing.Text, a.signing.Key)
		req.text, req.signature = a.signing.Sign(values, d.signedParams())
		values.Of[Signature] = req.signature
		d.query = d.query.withCommon(common.Query, values, true)
		*formPlace = formPlace.withCommon(common.Form, values, true)
	}

	req.url = d.wholeURL()
	contentType := "application/" + values.Of[Format] + ";charset=utf-8"
	if d.hasForm {
		contentType = formType
	}
	var err error
	if len(d.files) > 0 {
		req.body, contentType, err = encodeMultipart(d.form, d.files)
	} else {
		req.body = d.wholeBody()
	}
	req.header = newHeader(contentType)
	return req, cmp.Or(err, d.addHeaders(req.header, common.Header, values))
}

func (d *draft) wholeURL() url.URL {
	u := d.url
	if len(d.query) > 0 {
		u.RawQuery = JoinQueries(u.RawQuery, string(d.query.Encode()))
	}
	return u
}

func (d *draft) wholeBody() []byte {
	switch {
	case len(d.form) == 0:
		return d.body
	case len(d.body) == 0:
		return d.form.Encode()
	}
	return slices.Concat(d.body, []byte("&"), d.form.Encode())
}

// signedParams returns every parameter of the request, sorted by name.
func (d *draft) signedParams() Fields {
	if len(d.query)+len(d.kept) == 0 {
		return d.form
	}
	all := slices.Concat(d.kept, d.query, d.form)
	all.Sort()
	return all
}

// describe sets the variables about the request. The costly ones are set only if a
// template names them.
func (d *draft) describe(values *Values, templates ...Template) {
	values.Of[Verb] = d.verb
	values.Of[RelativePath] = d.relativePath
	for _, template := range templates {
		if template.Uses(Origin) {
			values.Of[Origin] = origin(d.url)
		}
		if template.Uses(Path) {
			values.Of[Path] = d.url.EscapedPath()
		}
		if template.Uses(Target) {
			u := d.wholeURL()
			values.Of[Target] = u.RequestURI()
		}
		if template.Uses(Body) {
			values.Of[Body] = string(d.wholeBody())
		}
	}
}

func origin(u url.URL) string { return u.Scheme + "://" + u.Host }

func (d *draft) addHeaders(header http.Header, params []Param, values *Values) error {
	for _, param := range params {
		d.describe(values, param.Value)
		value, complete := param.Value.Fill(values)
		if !isSingleLine(value) {
			return fmt.Errorf("the header %s would have a control character; check the session's token and the app's settings", param.Name)
		}
		if complete {
			header.Del(param.Name)
			header[param.Name] = []string{value} // some platforms need the name as they spell it
		}
	}
	return nil
}
