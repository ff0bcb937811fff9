package syncs

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/config"
)

// This file tells a row that was deleted from one that the sync does not ask for.

// filterHash identifies the user's own values that may narrow the list. It is "" if there are none.
func filterHash(sync config.Sync) string {
	var values []string
	for _, own := range [][]byte{sync.Request.Params, sync.Request.Body} {
		gjson.ParseBytes(own).ForEach(func(name, value gjson.Result) bool {
			if name.Str == "" || name.Str != sync.Source.FieldsParam {
				values = append(values, name.Str+"="+value.Raw)
			}
			return true
		})
	}
	if len(values) == 0 {
		return ""
	}
	slices.Sort(values)
	sum := sha256.Sum256([]byte(strings.Join(values, "\x00")))
	return hex.EncodeToString(sum[:8])
}

// asksFor reports whether the read would have listed a row if it existed.
func (c *census) asksFor(e entry) bool {
	if each := c.sync.Source.Each; each != nil && each.Method == "" && e.part != "" {
		if _, wasRead := c.parts[e.part]; !wasRead {
			return false // the part has left the settings, and not the platform
		}
	}
	return !e.otherFilter || !c.isFiltered
}

// releaseTakenOver drops the entries of the rows of which another sync has stored a newer
// version. Such a row has moved to that sync's list, as an item does when its sale ends.
func (c *census) releaseTakenOver(ctx context.Context, entries map[string]entry) error {
	if !c.sync.TableIsShared {
		return nil
	}
	stored, err := c.sink.ModifiedTimes(ctx, c.session, slices.Collect(maps.Keys(entries)))
	if err != nil {
		return fmt.Errorf("read from %w", err) // a sink's error starts with its destination
	}
	released := ledgerChanges{}
	for id, e := range entries {
		if e.modified != 0 && stored[id].Unix() > e.modified {
			released[id] = nil
			c.lacking[e.part]--
			delete(entries, id)
		}
	}
	return c.ledger.save(ctx, c.session, released)
}
