// Package payload turns the params, body and files of a submitted job into a
// call, and into the bytes that the queue keeps. No value is decoded further
// than it must be, so digits, characters and key order survive.
package payload

import (
	"bytes"
	"encoding/json"
	"fmt"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// Call returns the call that req describes, without a token. An error is a
// *platform.FieldError.
func Call(req apitypes.JobRequest) (platform.Call, error) {
	params, err := parse("params", req.Params)
	if err != nil {
		return platform.Call{}, err
	}
	body, err := parse("body", req.Body)
	if err != nil {
		return platform.Call{}, err
	}
	call, err := build(req.Method, params, body)
	if len(req.Files) > 0 {
		call.Files = make(map[string]platform.File, len(req.Files))
		for field, f := range req.Files {
			call.Files[field] = platform.File(f)
		}
	}
	return call, err
}

func build(method string, params, body gjson.Result) (call platform.Call, err error) {
	call.Method = method
	if body.Type != gjson.Null {
		call.Body = []byte(jsonutil.Text(body))
	}
	if params.IsObject() {
		call.ParamsJSON = params.Raw
	}
	call.Params, err = flatten(params)
	return call, err
}

// parse returns raw compacted. An absent value is null.
func parse(field string, raw json.RawMessage) (gjson.Result, error) {
	if len(raw) == 0 {
		return gjson.Result{}, nil
	}
	if !utf8.Valid(raw) {
		return gjson.Result{}, &platform.FieldError{Field: field, Reason: "is not UTF-8; convert GBK text before sending it"}
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, raw); err != nil {
		return gjson.Result{}, &platform.FieldError{Field: field, Reason: "is not JSON: " + err.Error()}
	}
	return gjson.Parse(compact.String()), nil
}

func flatten(params gjson.Result) (map[string]string, error) {
	if params.Type == gjson.Null || params.Raw == "[]" { // PHP writes an empty object so
		return nil, nil
	}
	if !params.IsObject() {
		return nil, &platform.FieldError{Field: "params", Reason: `must be an object, such as {"pageNo": 1}`}
	}
	flat, repeated, ok := jsonutil.Flatten(params)
	if !ok {
		return nil, &platform.FieldError{Field: "params." + repeated, Reason: "is given twice"}
	}
	return flat, nil
}

// stored is the payload of a queued job.
type stored struct {
	Params json.RawMessage       `json:"params,omitempty"`
	Body   json.RawMessage       `json:"body,omitempty"`
	Files  map[string]storedFile `json:"files,omitempty"`
}

type storedFile struct {
	Name    string `json:"name"`
	Content []byte `json:"content"`
}

// Encode returns the request's params, body and files as the queue keeps them.
func Encode(req apitypes.JobRequest) ([]byte, error) {
	files := make(map[string]storedFile, len(req.Files))
	for field, file := range req.Files {
		files[field] = storedFile(file)
	}
	return jsonutil.Marshal(stored{req.Params, req.Body, files})
}

// Decode sets the request's params, body and files from what Encode returned.
func Decode(data []byte, req *apitypes.JobRequest) error {
	var s stored
	if err := json.Unmarshal(data, &s); err != nil {
		return fmt.Errorf("the job's stored parameters are damaged: %w", err)
	}
	req.Params = s.Params
	req.Body = s.Body
	if len(s.Files) > 0 {
		req.Files = make(map[string]apitypes.File, len(s.Files))
		for field, file := range s.Files {
			req.Files[field] = apitypes.File(file)
		}
	}
	return nil
}

// Stored returns the call of a queued job from what Encode returned.
func Stored(method string, data []byte) (platform.Call, error) {
	var params, body, files gjson.Result
	for name, value := range gjson.ParseBytes(data).ForEach {
		switch name.Str {
		case "params":
			params = value
		case "body":
			body = value
		case "files":
			files = value
		}
	}
	if files.Exists() {
		req := apitypes.JobRequest{Method: method}
		if err := Decode(data, &req); err != nil {
			return platform.Call{}, err
		}
		return Call(req)
	}
	// Encode has checked and compacted it, which saves most of the work.
	return build(method, params, body)
}
