// Package stream has the replies of the API that are not JSON.
package stream

import "io"

// MissingRepliesHeader is the header of GET /v1/backup that has Backup.MissingReplies,
// separated by commas.
const MissingRepliesHeader = "Signpace-Missing-Replies"

// A Backup is a copy of the store. Its receiver must close it.
type Backup struct {
	io.ReadCloser
	Size int64
	// MissingReplies are the first few jobs whose reply is damaged, and so is not in the copy.
	MissingReplies []string
}
