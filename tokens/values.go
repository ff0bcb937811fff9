package tokens

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// Any of a session's values may select its shop, even with the same tokens. So an import
// changes one only at the operator's word, as it changes the seller.

func valueDigest(name, value string) string { return fingerprint("value\x00"+name, value) }

// OtherValues reports whether two sets of [Record.ValueDigests] contradict each other.
func OtherValues(a, b map[string]string) bool {
	for name, digest := range a {
		if other := b[name]; other != "" && other != digest {
			return true
		}
	}
	return false
}

// ValuesAfter returns the values that a session would have after an import, or the
// *SellerError with which Import would refuse them.
func (m *Manager) ValuesAfter(r Record, in Import) (map[string]string, error) {
	current, _ := m.cfg.Keys.decryptTokens(r) // without the key, the digests still guard it
	return r.admitValues(current.Values, in, in.Token.Access != "" && m.Knows(r, in.Token))
}

// admitValues merges an import's values with the held ones, and updates the digests.
// sameTokens says that the import brings no new tokens.
func (r *Record) admitValues(held map[string]string, in Import, sameTokens bool) (map[string]string, error) {
	if in.Replace && !sameTokens {
		held, r.ValueDigests = nil, nil // the last seller's must not go with the next one's tokens
	}
	sameSeller := r.SellerID != "" && r.SellerID == in.Token.SellerID
	accepted, digests := map[string]string{}, map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(in.Token.Values)) {
		value := in.Token.Values[name]
		digest := valueDigest(name, value)
		wasImported := r.ValueDigests[name] == digest
		isNew := held[name] == "" && r.ValueDigests[name] == ""
		switch {
		case wasImported && sameTokens && held[name] != "" && !in.Replace:
			// A refresh may have changed it since.
		case wasImported, isNew, held[name] == value, in.Replace, sameSeller && slices.Contains(in.Reported, name):
			accepted[name], digests[name] = value, digest
		default:
			return nil, &SellerError{Session: r.Seller(), Tokens: sellerOf(in.Token), Value: name}
		}
	}
	r.ValueDigests = platform.MergeValues(r.ValueDigests, digests)
	return platform.MergeValues(held, accepted), nil
}

// SetValues gives a session values, and keeps its tokens. Without replace, the error for
// a value that the session has already, and that differs, is a [*SellerError].
func (m *Manager) SetValues(ctx context.Context, name string, values map[string]string, replace bool) (Record, error) {
	record, err := m.update(ctx, name, func(r *Record, _ time.Time) error {
		if err := r.checkExists(); err != nil {
			return err
		}
		current, err := m.cfg.Keys.decryptTokens(*r)
		if err != nil {
			return err
		}
		merged, err := r.admitValues(current.Values, Import{Token: platform.Token{Values: values}, Replace: replace}, true)
		if err != nil {
			return err
		}
		return m.changeValues(r, current, merged)
	})
	if err == nil {
		m.cfg.Usable(name)
	}
	return record, err
}

// changeValues stores other values with the same tokens.
func (m *Manager) changeValues(r *Record, current tokenPair, values map[string]string) error {
	if maps.Equal(current.Values, values) {
		return nil
	}
	r.forgetRefusal() // a wrong value may have been the reason
	r.Version = newVersion()
	current.Values = values
	return m.cfg.Keys.encryptTokens(r, current)
}

// refreshedValues returns the stored values, with those that a refresh has changed.
// The operator may have changed others while it was in flight.
func refreshedValues(stored, sent, received map[string]string) map[string]string {
	changed := maps.Clone(received)
	maps.DeleteFunc(changed, func(name, value string) bool { return sent[name] == value || sent[name] != stored[name] })
	return platform.MergeValues(stored, changed)
}
