package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/term"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

// output is standard output. It keeps its first write error, so that commands
// need not check each write and a full disk still gives a failing exit status.
type output struct {
	file     *os.File
	terminal bool
	err      error
}

func newOutput(f *os.File) *output { return &output{file: f, terminal: isTerminal(f)} }

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func (o *output) Write(p []byte) (int, error) {
	n, err := o.file.Write(p)
	if o.err == nil {
		o.err = err
	}
	return n, err
}

// linef prints one line, with terminal control characters escaped.
func (o *output) linef(format string, args ...any) {
	fmt.Fprintln(o, sanitize(fmt.Sprintf(format, args...)))
}

// printResult prints v: as JSON with --json, and otherwise through printText.
func printResult[T any](inv *invocation, v T, printText func(T)) error {
	if !inv.json {
		printText(v)
		return nil
	}
	data, err := jsonutil.Marshal(v)
	if err != nil {
		return fmt.Errorf("encode the result: %w", err)
	}
	inv.out.json(data)
	return nil
}

// json prints a JSON value, indented on a terminal and on one line elsewhere.
func (o *output) json(data []byte) {
	var indented bytes.Buffer
	if o.terminal && json.Indent(&indented, data, "", "  ") == nil {
		// JSON allows some raw control characters in strings. Escaping them keeps the value.
		data = []byte(escape(indented.String(), "\n", func(r rune) string { return fmt.Sprintf(`\u%04x`, r) }))
	}
	fmt.Fprintf(o, "%s\n", data)
}

// printReply prints a platform's reply alone. A file would garble a terminal, so only a pipe or a file gets it.
func (inv *invocation) printReply(reply json.RawMessage, file apitypes.ReplyFile) {
	switch {
	case file.ReplyType == "":
		inv.out.reply(reply)
	case inv.out.terminal:
		inv.notef("The reply is a file (%s). To save it, end the command with `> FILE`.", describeFile(file))
	default:
		_, _ = inv.out.Write(file.ReplyBytes) // output keeps the error
	}
}

func describeFile(file apitypes.ReplyFile) string {
	return sanitize(file.ReplyType) + ", " + text.Size(int64(len(file.ReplyBytes)))
}

// reply prints a platform's reply, in which a JSON string stands for text such
// as XML. A pipe or a file gets it unchanged.
func (o *output) reply(reply json.RawMessage) {
	var body string
	switch {
	case len(reply) == 0:
	case json.Unmarshal(reply, &body) != nil:
		o.json(reply)
	case o.terminal:
		fmt.Fprintln(o, sanitizeLines(strings.ReplaceAll(body, "\r\n", "\n")))
	default:
		fmt.Fprintln(o, body)
	}
}

// sanitize escapes the characters with which text from a platform or a user could
// move the cursor, start a line or reverse the direction of the text.
func sanitize(s string) string { return escape(s, "", goEscape) }

// sanitizeLines is like sanitize, but keeps line breaks and tabs.
func sanitizeLines(s string) string { return escape(s, "\n\t", goEscape) }

func goEscape(r rune) string { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") }

func escape(s, keep string, encode func(rune) string) string {
	var b strings.Builder
	for _, r := range s {
		control := unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
		if control && !strings.ContainsRune(keep, r) {
			b.WriteString(encode(r))
		} else {
			b.WriteRune(r)
		}
	}
	return b.String()
}
