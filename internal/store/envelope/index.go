package envelope

import (
	"crypto/hmac"
	"crypto/sha256"
)

// BlindIndex returns the key under which to store what belongs to an id, which may be a
// buyer's name or phone. It is a keyed hash of 20 bytes, so it does not show the id.
//
// Ids that differ only in their last two bytes get the same first six. Platforms often number
// their rows in sequence, and a page of those then changes a few pages of an index, not one each.
func (c *Cipher) BlindIndex(id string) []byte {
	var key []byte
	if c != nil {
		key = c.indexKey
	}
	mac := hmac.New(sha256.New, key)
	stem := max(len(id)-2, 0)
	mac.Write([]byte(id[:stem]))
	index := mac.Sum(make([]byte, 0, 6+sha256.Size))[:6]
	mac.Write([]byte(id[stem:]))
	return mac.Sum(index)[:20]
}
