package demo

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/util/shellword"
	"github.com/signpace/signpace/internal/util/text"
)

// suggestions are the commands worth trying while the demo stays up.
var suggestions = [][]string{
	{"status"},
	{"session", "list"},
	{"job", "list", "--state", "uncertain"},
	{"sync", "list"},
	{"call", erp.name, erp.platform.Description().Ping},
	{"job", "add", shop.name, shop.read, "num_iid=7091800003790954036", "--session", sessionName, "--wait"},
	{"sign", erp.name, erp.read, "q=会员"},
}

func (s *scenario) keepRunning(ctx context.Context, opts Options) error {
	tokenFile := shellword.Quote(filepath.Join(s.dir, "data", "token"))
	fmt.Fprintf(s.out, "\nThe dashboard is at %s/\nSign in with the token that this prints: cat %s\n", s.daemon.URL(), tokenFile)
	fmt.Fprintf(s.out, "\nThe demo stays up for %s, or until Ctrl-C. In another terminal, try:\n\n", text.Duration(opts.For))
	// All three are set, so that an old value cannot direct these commands to a real daemon.
	fmt.Fprintf(s.out, "  export SIGNPACE_CONFIG=%s\n", shellword.Quote(s.configPath()))
	fmt.Fprintf(s.out, "  export SIGNPACE_URL=%s\n", s.daemon.URL())
	fmt.Fprintf(s.out, "  export SIGNPACE_TOKEN=\"$(cat %s)\"\n", tokenFile)
	for _, words := range suggestions {
		fmt.Fprintf(s.out, "  %s\n", shellword.Quote(slices.Concat(opts.Program, words)...))
	}
	fmt.Fprintln(s.out, `  curl -H "Authorization: Bearer $SIGNPACE_TOKEN" "$SIGNPACE_URL/v1/status"`)
	fmt.Fprintf(s.out, "  tail %s\n", shellword.Quote(s.logPath()))
	select {
	case <-ctx.Done():
	case <-time.After(opts.For):
	case err := <-s.daemon.Failed():
		return fmt.Errorf("the daemon stopped: %w", err)
	}
	return nil
}
