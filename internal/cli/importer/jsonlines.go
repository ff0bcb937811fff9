package importer

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// What a Chinese input method types in place of JSON's and CSV's punctuation.
const (
	fullWidthQuotes = "“”‘’＂"
	fullWidthMarks  = "，；：｛｝［］【】\u3000"
)

var plainQuotes = strings.NewReplacer("“", `"`, "”", `"`, "＂", `"`)

func fullWidth(r rune) error {
	kind := "character"
	if strings.ContainsRune(fullWidthQuotes, r) {
		kind = "quote"
	}
	return fmt.Errorf("%q is a full-width %s; type it again with the input method set to English", r, kind)
}

func isJSON(name, content string) bool {
	switch strings.ToLower(filepath.Ext(name)) {
	case ".jsonl", ".ndjson", ".json":
		return true
	case ".csv", ".tsv":
		return false
	}
	return strings.HasPrefix(strings.TrimSpace(content), "{")
}

func readLines(content string, report *Report) []Job {
	var jobs []Job
	n := 0
	for line := range strings.Lines(content) {
		n++
		line = trim(line)
		if line == "" {
			continue
		}
		if req, err := parseLine(line); err != nil {
			report.Reject(n, err)
		} else {
			jobs = append(jobs, Job{Line: n, Request: req})
		}
	}
	return jobs
}

func parseLine(line string) (apitypes.JobRequest, error) {
	const advice = "write one whole job, a JSON object, on each line"
	var req apitypes.JobRequest
	if strings.HasPrefix(line, "｛") {
		return req, fullWidth('｛')
	}
	if line[0] != '{' {
		return req, errors.New("the line is not a job; " + advice)
	}
	req, rest, err := jsonutil.Decode[apitypes.JobRequest]([]byte(line))
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		r, _ := utf8.DecodeRuneInString(line[max(syntax.Offset-1, 0):])
		if strings.ContainsRune(fullWidthQuotes+fullWidthMarks, r) {
			return req, fullWidth(r)
		}
	}
	// A string that is closed by a full-width quote does not end there, so the syntax error comes later.
	lastQuote := strings.LastIndexAny(line, fullWidthQuotes)
	brokenByQuotes := err != nil && lastQuote >= 0 &&
		!json.Valid([]byte(line)) && json.Valid([]byte(plainQuotes.Replace(line)))
	if brokenByQuotes {
		r, _ := utf8.DecodeRuneInString(line[lastQuote:])
		return req, fullWidth(r)
	}
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return req, errors.New("the line ends too soon; " + advice)
	}
	if err != nil {
		return req, errors.New(strings.TrimPrefix(err.Error(), "json: "))
	}
	if len(rest) > 0 {
		return req, errors.New("more follows the job; " + advice)
	}
	return req, nil
}
