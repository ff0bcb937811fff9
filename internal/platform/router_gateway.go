package platform

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime"
	"mime/multipart"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/epoch"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

const (
	routerTolerance = 10 * time.Minute
	xmlType         = "text/xml;charset=utf-8"
	maxParts        = 1000
)

// A form is the parameters of an inbound router request, from its query and its body.
type form struct {
	params map[string]string
	files  map[string]File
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
	parsed, ok := parseFields(encoded)
	if !ok {
		return errors.New("a parameter has a stray %; percent-encode it")
	}
	for _, field := range parsed {
		if err := f.add(field.name, field.value); err != nil {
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
			f.files = map[string]File{}
		}
		f.files[part.FormName()] = File{Name: part.FileName(), Content: content}
	}
	return fmt.Errorf("the multipart body has over %d parts", maxParts)
}

// parse separates the form into the call and the common parameters.
func (f *form) parse(a *app, keyName string) parsedRequest {
	parsed := parsedRequest{
		call: Call{
			Method: f.params["method"],
			Token:  f.get("session"),
			Params: maps.Clone(f.params),
			Files:  f.files,
			Body:   f.body,
		},
		key:       f.params[keyName],
		signature: strings.ToUpper(f.params["sign"]),
		tolerance: routerTolerance,
	}
	maps.DeleteFunc(parsed.call.Params, func(name, _ string) bool { return a.isCommon(name) })
	signedAt, err := time.ParseInLocation(time.DateTime, f.params["timestamp"], text.China)
	if err != nil {
		signedAt = epoch.Parse(f.params["timestamp"]) // some of Taobao's own SDKs send a Unix time
	}
	parsed.signedAt = signedAt
	signings := a.description.Signing
	isNamed := func(s Signing) bool { return strings.EqualFold(s.Name, f.params["sign_method"]) }
	if i := slices.IndexFunc(signings, isNamed); i >= 0 {
		signings = signings[i : i+1]
	}

	parsed.validSignatures = func(secret string) (signatures []string) {
		var all fields
		for _, name := range slices.Sorted(maps.Keys(f.params)) {
			if name != "sign" {
				all = append(all, field{name, f.params[name]})
			}
		}
		var values Values
		values.Of[Secret] = secret
		values.Of[Body] = string(f.body)
		for _, signed := range all.signingVariants() {
			for _, signing := range signings {
				_, signature := sign(&signing, &values, signed)
				signatures = append(signatures, signature)
			}
		}
		return signatures
	}
	return parsed
}

// signingVariants returns the fields as senders may have signed them: all, without the
// empty ones, and without the blank ones.
func (f fields) signingVariants() []fields {
	return slices.CompactFunc([]fields{
		f,
		slices.DeleteFunc(slices.Clone(f), func(f field) bool { return f.value == "" }),
		slices.DeleteFunc(slices.Clone(f), func(f field) bool { return isBlank(f.value) }),
	}, func(a, b fields) bool { return len(a) == len(b) })
}

// xmlDocument writes a root with an element for each field.
func xmlDocument(root string, members fields) []byte {
	doc := bytes.NewBufferString(xml.Header + "<" + root + ">")
	for _, f := range members {
		doc.WriteString("<" + f.name + ">")
		_ = xml.EscapeText(doc, []byte(f.value)) // writing to a buffer cannot fail
		doc.WriteString("</" + f.name + ">")
	}
	doc.WriteString("</" + root + ">")
	return doc.Bytes()
}
