package gateway

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"mime/multipart"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/epoch"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

const (
	routerTolerance = 10 * time.Minute
	maxParts        = 1000
)

// A form is the parameters of an inbound router request, from its query and its body.
type form struct {
	params map[string]string
	files  map[string]platform.File
	body   []byte // OPF's, which is signed as it is
}

func (f *form) add(name, value string) error {
	if before, twice := f.params[name]; twice && before != value {
		return fmt.Errorf("the parameter %q is given twice, with different values", name)
	}
	f.params[name] = value
	return nil
}

// get treats a blank value as missing, because anyone could have added it unsigned.
func (f *form) get(name string) string {
	if isBlank(f.params[name]) {
		return ""
	}
	return f.params[name]
}

func (f *form) addEncoded(encoded string) error {
	parsed, ok := platform.ParseFields(encoded)
	if !ok {
		return errors.New("a parameter has a stray %; percent-encode it")
	}
	for _, field := range parsed {
		if err := f.add(field.Name, field.Value); err != nil {
			return err
		}
	}
	return nil
}

// readForm gathers the query and, unless it is opaque, the body.
func readForm(in Inbound, opaqueBody bool) (*form, error) {
	f := &form{params: map[string]string{}}
	if err := f.addEncoded(in.Query); err != nil {
		return f, err
	}
	mediaType, options, _ := mime.ParseMediaType(in.Header.Get("Content-Type"))
	switch {
	case opaqueBody:
		f.body = in.Body
		return f, nil
	case mediaType == "multipart/form-data":
		return f, f.addParts(multipart.NewReader(bytes.NewReader(in.Body), options["boundary"]))
	case jsonutil.FirstByte(in.Body) == '{':
		return f, errors.New("the body is JSON; send the parameters as a form")
	default:
		return f, f.addEncoded(string(in.Body))
	}
}

func (f *form) addParts(parts *multipart.Reader) error {
	for range maxParts {
		part, err := parts.NextPart()
		if err == io.EOF { //nolint:errorlint // a body that is cut short gives an EOF that is wrapped
			return nil
		}
		var content []byte
		if err == nil {
			content, err = io.ReadAll(part)
		}
		if err != nil {
			return fmt.Errorf("the multipart body cannot be read: %w", err)
		}
		if part.FileName() == "" && part.Header.Get("Content-Type") != "application/octet-stream" {
			if err := f.add(part.FormName(), string(content)); err != nil {
				return err
			}
			continue
		}
		if _, twice := f.files[part.FormName()]; twice {
			return fmt.Errorf("the upload %q is given twice; give each file its own parameter", part.FormName())
		}
		if f.files == nil {
			f.files = map[string]platform.File{}
		}
		f.files[part.FormName()] = platform.File{Name: part.FileName(), Content: content}
	}
	return fmt.Errorf("the multipart body has over %d parts", maxParts)
}

// request separates the form into the call and the common parameters.
func (f *form) request(a *platform.App, keyName string) parsedRequest {
	parsed := parsedRequest{
		call: platform.Call{
			Method: f.params["method"],
			Token:  f.get("session"),
			Params: maps.Clone(f.params),
			Files:  f.files,
			Body:   f.body,
		},
		key:       f.params[keyName],
		signature: strings.ToUpper(f.params["sign"]),
		stamp:     stamp{tolerance: routerTolerance},
	}
	maps.DeleteFunc(parsed.call.Params, func(name, _ string) bool { return a.IsCommon(name) })
	signedAt, err := time.ParseInLocation(time.DateTime, f.params["timestamp"], text.China)
	if err != nil {
		signedAt = epoch.Parse(f.params["timestamp"]) // some of Taobao's own SDKs send a Unix time
	}
	parsed.signedAt = signedAt
	signings := a.Description.Signing
	isNamed := func(s platform.Signing) bool { return strings.EqualFold(s.Name, f.params["sign_method"]) }
	if i := slices.IndexFunc(signings, isNamed); i >= 0 {
		signings = signings[i : i+1]
	}

	parsed.validSignatures = func(secret string) (signatures []string) {
		var all platform.Fields
		for _, name := range slices.Sorted(maps.Keys(f.params)) {
			if name != "sign" {
				all = append(all, platform.Field{Name: name, Value: f.params[name]})
			}
		}
		var values platform.Values
		values.Of[platform.Secret] = secret
		values.Of[platform.Body] = string(f.body)
		for _, signed := range signingVariants(all) {
			for _, signing := range signings {
				_, signature := signing.Sign(&values, signed)
				signatures = append(signatures, signature)
			}
		}
		return signatures
	}
	return parsed
}

// signingVariants returns the fields as senders may have signed them: all, without the
// empty ones, and without the blank ones.
func signingVariants(f platform.Fields) []platform.Fields {
	return slices.CompactFunc([]platform.Fields{
		f,
		slices.DeleteFunc(slices.Clone(f), func(f platform.Field) bool { return f.Value == "" }),
		slices.DeleteFunc(slices.Clone(f), func(f platform.Field) bool { return isBlank(f.Value) }),
	}, func(a, b platform.Fields) bool { return len(a) == len(b) })
}
