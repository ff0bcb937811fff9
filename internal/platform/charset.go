package platform

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/simplifiedchinese"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

var (
	declaresGBK = regexp.MustCompile(`(?i)(charset|encoding)\s*=\s*["']?(gbk|gb2312|gb18030)`)
	gbkName     = regexp.MustCompile(`(?i)gbk|gb2312|gb18030`)
)

// toUTF8 returns a text reply as valid UTF-8, with a content type that says so.
// GBK is converted, and any other invalid bytes become U+FFFD. A reply that is
// not text, such as an image, is returned unchanged.
func toUTF8(body []byte, contentType string) ([]byte, string) {
	first := jsonutil.FirstByte(body)
	isText := first == '{' || first == '[' || first == '<' || strings.HasPrefix(contentType, "text/")
	if !isText || utf8.Valid(body) {
		return body, contentType
	}
	// Only an XML declaration can name the encoding in the body.
	declarationEnd := max(bytes.Index(body[:min(len(body), 100)], []byte("?>")), 0)
	declared := declaresGBK.MatchString(contentType) || declaresGBK.Match(body[:declarationEnd])
	if declared || !isDamagedUTF8(body) {
		if decoded, err := simplifiedchinese.GB18030.NewDecoder().Bytes(body); err == nil {
			declarationEnd = min(declarationEnd, len(decoded))
			declaration := gbkName.ReplaceAll(decoded[:declarationEnd], []byte("UTF-8"))
			body = slices.Concat(declaration, decoded[declarationEnd:])
			contentType = gbkName.ReplaceAllString(contentType, "UTF-8")
		}
	}
	return bytes.ToValidUTF8(body, []byte("\uFFFD")), contentType
}

// isDamagedUTF8 tells UTF-8 with a few broken characters from GBK. A platform
// breaks a character when it cuts a text to a number of bytes.
func isDamagedUTF8(body []byte) bool {
	var valid, invalid int
	for len(body) > 0 {
		r, size := utf8.DecodeRune(body)
		switch {
		case r != utf8.RuneError || size > 1:
			if size > 2 { // GBK is often valid as two-byte UTF-8 by chance
				valid++
			}
		case cutCharacterSize(body) > 0:
			size = cutCharacterSize(body)
		default:
			invalid++
		}
		body = body[size:]
	}
	return invalid <= valid
}

// cutCharacterSize returns the size of the incomplete UTF-8 character at the start
// of text, if the end of a JSON string or an XML text follows it. Otherwise it returns 0.
func cutCharacterSize(text []byte) int {
	for size := 1; size < utf8.UTFMax && size < len(text) && !utf8.FullRune(text[:size]); size++ {
		if text[size] == '"' || text[size] == '<' {
			return size
		}
	}
	return 0
}
