// Package dashboard serves the daemon's web pages, at / and under /ui/.
package dashboard

import (
	"log/slog"
	"net/http"

	"github.com/signpace/signpace/internal/service"
)

// Options are what the dashboard is made of.
type Options struct {
	Service *service.Service
	Token   func() string // the API token in force, by which people sign in
	Log     *slog.Logger
}

// New returns the handler of / and of everything under /ui/.
func New(Options) http.Handler { return http.NewServeMux() }
