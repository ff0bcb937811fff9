package restore

import (
	"context"
	"encoding/json"
	"time"
)

// Last returns the time of the last restore, however long ago, or the zero time.
func Last(ctx context.Context, store Reader) (time.Time, error) {
	data, err := store.Checkpoint(ctx, noticeKey, "")
	if err != nil || data == nil {
		return time.Time{}, err
	}
	var notice Notice
	err = json.Unmarshal(data, &notice)
	return notice.At, err
}
