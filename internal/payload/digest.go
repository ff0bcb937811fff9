package payload

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/text"
)

// Digest identifies a call, for scheduler.Spec.Digest. sent is what its platform gets.
//
// It starts with a hash of the values as text, which is all that a form carries.
// Digests are stored, so that hash must not change. If the platform gets JSON, a hash
// of that follows, in which types and nulls count but the order of keys does not.
func Digest(session string, call platform.Call, sent platform.Arguments) []byte {
	digest := hash(session, call, call.Arguments())
	if !sent.AllInJSON {
		return digest
	}
	// Sorting scans the text once for each level, and a body in a string has no limit on those.
	const maxSorted = 64
	if text.Nesting(sent.Body) <= maxSorted && jsonutil.Valid(sent.Body) {
		sent.Body = jsonutil.AppendSorted(nil, gjson.ParseBytes(sent.Body))
	}
	return append(digest, hash(session, call, sent)...)
}

func hash(session string, call platform.Call, args platform.Arguments) []byte {
	h := sha256.New()
	add := func(parts ...string) {
		for _, p := range parts {
			fmt.Fprintf(h, "%d:%s", len(p), p)
		}
	}
	add(session, call.Method, string(args.Body))
	for _, name := range slices.Sorted(maps.Keys(args.Fields)) {
		add("param", name, args.Fields[name])
	}
	for _, field := range slices.Sorted(maps.Keys(call.Files)) {
		add("file", field, call.Files[field].Name, string(call.Files[field].Content))
	}
	return h.Sum(nil)[:16]
}
