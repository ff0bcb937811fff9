package private

import (
	"errors"
	"fmt"
	"io"
	"testing"
)

func TestPublicLeavesOutEveryMarkedText(t *testing.T) {
	first := Mark(errors.New("code 7: no buyer 13800138000"), "code 7")
	second := Mark(errors.New("code 9: no buyer 13900139000"), "code 9")
	for err, want := range map[error]string{
		io.EOF:                          "EOF",
		first:                           "code 7",
		fmt.Errorf("page 2: %w", first): "page 2: code 7",
		errors.Join(fmt.Errorf("a: %w", first), io.EOF, second): "a: code 7\nEOF\ncode 9",
	} {
		if got := Public(err); got != want {
			t.Errorf("Public(%q) = %q, want %q", err, got, want)
		}
	}
}
