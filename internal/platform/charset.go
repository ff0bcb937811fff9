package platform

import (
	"bytes"
	"fmt"
	"mime"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

// parseCharset returns the encoding with a name that browsers know.
func parseCharset(name string) (encoding.Encoding, error) {
	found, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf(`%q is not an encoding; write for example "gbk" or "utf-8"`, name)
	}
	if found == simplifiedchinese.GBK {
		return simplifiedchinese.GB18030, nil // it includes GBK, and servers say GBK for both
	}
	return found, nil
}

var xmlEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)`)

// declaredCharset returns the encoding that a reply names. Without a known one, that is UTF-8.
func declaredCharset(body []byte, contentType string) encoding.Encoding {
	_, params, _ := mime.ParseMediaType(contentType)
	name := params["charset"]
	if name == "" {
		if match := xmlEncoding.FindSubmatch(body); match != nil {
			name = string(match[1])
		}
	}
	if name != "" {
		if declared, err := parseCharset(name); err == nil {
			return declared
		}
	}
	return unicode.UTF8
}

// toUTF8 returns a text reply as valid UTF-8, with a content type that agrees. Its
// encoding is the described one, or else the declared one. Nothing is guessed, because
// the same bytes are often valid in several. Invalid bytes become U+FFFD. A reply that
// is not text, such as an image, is returned unchanged.
func toUTF8(body []byte, contentType string, described encoding.Encoding) ([]byte, string) {
	first := jsonutil.FirstByte(body)
	if first != '{' && first != '[' && first != '<' && !strings.HasPrefix(contentType, "text/") {
		return body, contentType
	}
	charset := described
	if charset == nil {
		charset = declaredCharset(body, contentType)
	}
	if charset != unicode.UTF8 {
		// Decoders replace what they cannot read, and do not fail.
		body, _, _ = transform.Bytes(unicode.BOMOverride(charset.NewDecoder()), body)
	}
	if !utf8.Valid(body) {
		body = bytes.ToValidUTF8(body, []byte("\uFFFD"))
	}
	if charset == unicode.UTF8 && described == nil {
		return body, contentType
	}
	return declareUTF8(body, contentType)
}

// declareUTF8 corrects what a reply says of its encoding, since the drop-in gateway passes it on.
func declareUTF8(body []byte, contentType string) ([]byte, string) {
	if match := xmlEncoding.FindSubmatchIndex(body); match != nil {
		body = slices.Concat(body[:match[2]], []byte("UTF-8"), body[match[3]:])
	}
	if mediaType, _, _ := strings.Cut(contentType, ";"); mediaType != "" {
		contentType = mediaType + "; charset=UTF-8"
	}
	return body, contentType
}
