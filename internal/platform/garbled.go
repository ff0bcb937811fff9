package platform

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/simplifiedchinese"

	"github.com/signpace/signpace/internal/util/message"
)

// failureWords are the words outside ASCII by which an app tells a failure inside what
// looks like a success. If a reply is not in the encoding that it declares, they are
// garbled and nothing matches. The failure must not pass for a success then.
type failureWords []failureWord

type failureWord struct{ inUTF8, inGBK []byte }

func newFailureWords(reply Reply, rules []Rule) failureWords {
	var texts []string
	for _, test := range reply.Failure {
		texts = slices.Concat(texts, test.Equals, []string{string(test.Field)})
	}
	for _, test := range reply.Success {
		texts = append(texts, test.NotEquals...)
	}
	for _, r := range rules {
		if r.kinds&Success != 0 && r.Outcome != OK {
			texts = slices.Concat(texts, r.Equals, r.Codes, r.SubCodes, []string{r.Message, string(r.Field)})
		}
	}
	var words failureWords
	isASCII := func(r rune) bool { return r < utf8.RuneSelf }
	for word := range strings.FieldsFuncSeq(strings.Join(texts, " "), isASCII) {
		inGBK, _ := simplifiedchinese.GB18030.NewEncoder().String(word) // it has all of Unicode
		words = append(words, failureWord{[]byte(word), []byte(inGBK)})
	}
	return words
}

// lostIn reports whether a reply had one of the words as it was received, but lacks it as it was decoded.
func (words failureWords) lostIn(received, decoded []byte) bool {
	return slices.ContainsFunc(words, func(w failureWord) bool {
		// Bytes that are not UTF-8 by themselves may lie across two characters that are.
		hasGBK := bytes.Contains(received, w.inGBK) && (utf8.Valid(w.inGBK) || !utf8.Valid(received))
		return (hasGBK || bytes.Contains(received, w.inUTF8)) && !bytes.Contains(decoded, w.inUTF8)
	})
}

func garbledReply() Result {
	return Result{Outcome: Unknown}.WithText(message.Phrase(
		"the reply may report a failure, but is not in the encoding that it declares; set charset in the platform's description"))
}
