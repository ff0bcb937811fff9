package syncs

import (
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
)

// pageCall returns the call for one page of the reader's part.
func (r *reader) pageCall(query source.Query) (platform.Call, error) {
	sync := r.sync
	if r.partValue != nil {
		own := sync.Source.WithPart(source.Request{Params: sync.Request.Params, Body: sync.Request.Body}, r.partValue)
		sync.Request.Params, sync.Request.Body = own.Params, own.Body
	}
	return sync.PageCall(query)
}
