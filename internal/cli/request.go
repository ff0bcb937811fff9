package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

const paramsHelp = `k=v is a text parameter, whatever it looks like. k:=JSON is a number, boolean,
object or array, sent with its digits and key order. On a REST platform,
METHOD is a verb and a path in quotes, such as "POST /openapi/sms/batchSend".`

// callFlags are the flags with which job add, call and sign describe a call.
type callFlags struct {
	cmd        *cobra.Command
	session    string
	body       string
	files      []string
	idempotent bool
}

func (f *callFlags) register(cmd *cobra.Command) {
	f.cmd = cmd
	flags := cmd.Flags()
	flags.StringVarP(&f.session, "session", "s", "", "the session's `NAME`, if the app has several")
	flags.StringVar(&f.body, "body", "", "the request's body: `TEXT`, @FILE, or - for standard input")
	flags.StringArrayVar(&f.files, "file", nil, "an upload, as `FIELD=PATH`; may be repeated")
}

// request builds the call that the flags and APP METHOD [k=v …] describe.
func (f *callFlags) request(inv *invocation, args []string) (apitypes.JobRequest, error) {
	req := apitypes.JobRequest{App: args[0], Method: args[1], Session: f.session}
	if f.cmd.Flags().Changed("idempotent") {
		req.Idempotent = &f.idempotent
	}
	var err error
	req.Params, err = parseParams(args[2:])
	if err != nil {
		return req, usageError{err}
	}
	req.Body, err = f.readBody(inv)
	if err != nil {
		return req, usagef("--body: %w", err)
	}
	req.Files, err = f.readFiles()
	if err != nil {
		return req, usagef("--file: %w", err)
	}
	return req, nil
}

var errNotUTF8 = errors.New("the text is not UTF-8; set the terminal to UTF-8, or use a file")

// parseParams makes a JSON object of k=v and k:=JSON arguments, in their order.
func parseParams(args []string) (json.RawMessage, error) {
	if len(args) == 0 {
		return nil, nil
	}
	var names []string
	var members [][]byte
	for _, arg := range args {
		name, value, found := strings.Cut(arg, "=")
		name, raw := strings.CutSuffix(name, ":")
		switch {
		case !found || name == "":
			return nil, fmt.Errorf("%q is not a parameter; write name=text or name:=JSON", arg)
		case !utf8.ValidString(arg):
			return nil, fmt.Errorf("parameter %q: %w", name, errNotUTF8)
		case slices.Contains(names, name):
			return nil, fmt.Errorf("parameter %q is given twice", name)
		case raw && !json.Valid([]byte(value)):
			return nil, fmt.Errorf("parameter %q: what follows := is not JSON; quote it from the shell, or write %s=… for text", name, name)
		}
		encoded := []byte(value)
		if !raw {
			encoded = jsonutil.Quote(value)
		}
		names = append(names, name)
		members = append(members, fmt.Appendf(nil, "%s:%s", jsonutil.Quote(name), encoded))
	}
	return fmt.Appendf(nil, "{%s}", bytes.Join(members, []byte(","))), nil
}

// readBody returns a JSON object or array as itself, and other text as a string.
func (f *callFlags) readBody(inv *invocation) (json.RawMessage, error) {
	body := f.body
	if path, isFile := strings.CutPrefix(body, "@"); isFile || body == "-" {
		var err error
		body, err = inv.readText(path)
		if err != nil {
			return nil, err
		}
		if strings.TrimSpace(body) == "" {
			return nil, fmt.Errorf("%s is empty", inputName(path))
		}
	}
	switch trimmed := strings.TrimSpace(body); {
	case trimmed == "":
		return nil, nil
	case !utf8.ValidString(body):
		return nil, errNotUTF8
	case trimmed[0] != '{' && trimmed[0] != '[':
		return jsonutil.Quote(body), nil
	default:
		var value json.RawMessage
		if err := json.Unmarshal([]byte(trimmed), &value); err != nil {
			return nil, fmt.Errorf("the text starts like JSON but is not valid JSON: %w", err)
		}
		return value, nil
	}
}

func (f *callFlags) readFiles() (map[string]apitypes.File, error) {
	files := map[string]apitypes.File{}
	for _, arg := range f.files {
		field, path, _ := strings.Cut(arg, "=")
		if field == "" || path == "" {
			return nil, fmt.Errorf("%q is not an upload; write FIELD=PATH", arg)
		}
		if _, twice := files[field]; twice {
			return nil, fmt.Errorf("field %q is given twice", field)
		}
		content, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		files[field] = apitypes.File{Name: filepath.Base(path), Content: content}
	}
	return files, nil
}
