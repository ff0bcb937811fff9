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
func (inv *invocation) read(path string) ([]byte, error) {
	if path == "-" {
		return io.ReadAll(inv.stdin)
	}
	return os.ReadFile(path)
}

// readText is like read, but decodes the content to UTF-8.
func (inv *invocation) readText(path string) (string, error) {
	data, err := inv.read(path)
	if err != nil {
		return "", err
	}
	data, err = charset.DecodeUTF8(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", inputName(path), err)
	}
	return string(data), nil
}

// inputName returns the name of the input at path, for messages.
func inputName(path string) string {
	if path == "-" {
		return "stdin"
	}
	return path
}

// prompt asks for a secret on the terminal, without echo.
func (inv *invocation) prompt(ctx context.Context, label string) (string, error) {
	fd := int(inv.stdin.Fd())
	before, err := term.GetState(fd)
	if err != nil {
		return "", fmt.Errorf("prompt: %w; give the value on standard input", err)
	}
	// Ctrl-C would otherwise leave the terminal with its echo off.
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	fmt.Fprintf(inv.stderr, "%s: ", label)
	defer fmt.Fprintln(inv.stderr)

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
