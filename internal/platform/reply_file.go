package platform

import (
	"bytes"
	"mime"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

const (
	unknownBytes = "application/octet-stream"
	// maxMediaType is the longest that RFC 6838 allows.
	maxMediaType = 255
)

// fileType returns the media type of a reply that is a file, such as an image, or "".
// The bytes must show it, because a proxy's page or an error may come with any Content-Type.
func fileType(body []byte, header http.Header) string {
	if first := jsonutil.FirstByte(body); len(body) == 0 || first == '{' || first == '[' || first == '<' {
		return ""
	}
	sniffed := http.DetectContentType(body)
	// A signature may be only two letters, with which a text can start too.
	looksLikeText := utf8.Valid(body) && bytes.IndexByte(body, 0) < 0
	if isTextType(sniffed) || looksLikeText && sniffed != "application/pdf" {
		return ""
	}
	declared, _, _ := mime.ParseMediaType(header.Get("Content-Type"))
	declaresFile := strings.Contains(declared, "/") && len(declared) <= maxMediaType && !isTextType(declared)
	isFileByItself := sniffed != unknownBytes && sniffed != "application/x-gzip" // that may be a text, compressed once too often
	switch {
	case declaresFile && declared != unknownBytes:
		return declared
	case isFileByItself:
		return sniffed
	}
	return ""
}

func isTextType(mediaType string) bool {
	return strings.HasPrefix(mediaType, "text/") || strings.HasSuffix(mediaType, "json") || strings.HasSuffix(mediaType, "xml")
}
