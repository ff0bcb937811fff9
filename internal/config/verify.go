package config

import (
	"errors"
	"fmt"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// readVerify needs the other keys of all methods, which may declare a read.
func (a *App) readVerify(methods []*tomldoc.Node) {
	a.verify = map[string]*readback.Rule{}
	for _, method := range methods {
		n := method.Get("verify")
		if !n.IsSet() {
			continue
		}
		a.verify[method.Name] = readback.Parse(n, func(read string) error {
			_, isOrdered := a.Platform.OrderedWrite(read)
			isWrite := isOrdered || read == method.Name || a.Platform.VerifyOf(read) != nil || !a.IsIdempotent(read)
			if isWrite && a.isKnown() {
				return fmt.Errorf("%s is not a read; name a method that changes nothing", read)
			}
			return nil
		})
	}
}

// VerifyOf returns the rule that reads a method's writes back, or nil. The
// configuration comes before the description.
func (a *App) VerifyOf(method string) *readback.Rule {
	rule := a.Platform.VerifyOf(method)
	if key, found := findMethod(a, a.verify, method); found {
		rule = a.verify[key]
	}
	if write, isOrdered := a.Platform.OrderedWrite(method); isOrdered && rule != nil {
		return rule.For(write)
	}
	return rule
}

// CheckVerify returns an error if a call does not fit the rule that is configured for
// its method. A described rule only covers what it can, so it refuses no call.
func (a *App) CheckVerify(method string, args platform.Arguments) error {
	if _, found := findMethod(a, a.verify, method); !found {
		return nil
	}
	if _, err := a.VerifyOf(method).Reads(args); !errors.Is(err, readback.ErrNotApplicable) {
		return err
	}
	return nil
}

// SetsValue reports whether a call is a described write that sets a value and does not
// add to it. Sending it twice then does what sending it once does.
func (a *App) SetsValue(method string, args platform.Arguments) bool {
	write, isOrdered := a.Platform.OrderedWrite(method)
	return isOrdered && !write.IsRelative(args)
}
