package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"

	"golang.org/x/term"

	"github.com/signpace/signpace/internal/util/charset"
)

// read returns the content of a file, or of standard input for "-".
func (sh *shell) read(path string) ([]byte, error) {
	if path == "-" {
		return io.ReadAll(sh.stdin)
	}
	return os.ReadFile(path)
}

// readText is read for text, in whichever encoding it was saved.
func (sh *shell) readText(path string) (string, error) {
	data, err := sh.read(path)
	if err != nil {
		return "", err
	}
	if data, err = charset.Decode(data); err != nil {
		return "", fmt.Errorf("%s: %w", inputName(path), err)
	}
	return string(data), nil
}

// inputName is what messages call the input at path.
func inputName(path string) string {
	if path == "-" {
		return "stdin"
	}
	return path
}

// prompt asks for a secret on the terminal, without echo.
func (sh *shell) prompt(ctx context.Context, label string) (string, error) {
	fd := int(sh.stdin.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", fmt.Errorf("prompt: %w; give it on standard input", err)
	}
	// Ctrl-C would otherwise leave the terminal with its echo off.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	fmt.Fprintf(sh.stderr, "%s: ", label)
	defer fmt.Fprintln(sh.stderr)

	var line []byte
	done := make(chan error, 1)
	go func() {
		var err error
		line, err = term.ReadPassword(fd)
		done <- err
	}()
	select {
	case err := <-done:
		return strings.TrimSpace(string(line)), err
	case <-ctx.Done():
		return "", errors.Join(errors.New("interrupted; nothing was changed"), term.Restore(fd, before))
	}
}
