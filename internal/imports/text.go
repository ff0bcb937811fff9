package imports

import (
	"bytes"
	"fmt"

	"github.com/signpace/signpace/internal/charset"
)

// decode returns a file's text as UTF-8, whichever encoding it was saved in.
func decode(name string, data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		return "", fmt.Errorf("%s is a workbook or an archive, not text; save it as CSV", name)
	}
	content, err := charset.Decode(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", name, err)
	}
	return string(content), nil
}
