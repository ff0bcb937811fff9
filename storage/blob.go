package storage

import (
	"encoding/binary"
	"hash/crc32"
	"slices"

	"github.com/klauspost/compress/zstd"
)

// A blob is a stored payload or reply: the encrypted value and its checksum. So a blob
// can be checked without a key.
//
// Formats 1 and 2 stored the value in clear. Format 2 could also store a Zstandard
// frame, with the complement of its checksum.
type blob []byte

// encode can be slow. Call it before a write, so that other writes do not wait for it.
func (db *DB) encode(content []byte) blob {
	return appendChecksum(slices.Clip(db.cipher.Encrypt(content)))
}

// split returns the blob without its checksum. ok is false if the blob is damaged.
func (b blob) split() (data []byte, isFrame, ok bool) {
	end := len(b) - crc32.Size
	if end < 0 {
		return nil, false, false
	}
	stored := binary.BigEndian.Uint32(b[end:])
	computed := crc32.Checksum(b[:end], castagnoli)
	return b[:end:end], stored == ^computed, stored == computed || stored == ^computed
}

func (b blob) isIntact() bool {
	_, _, ok := b.split()
	return ok
}

// value returns what a blob holds, without decrypting it. ok is false if the blob is damaged.
func (b blob) value(frames *zstd.Decoder) (value []byte, ok bool) {
	data, isFrame, ok := b.split()
	if !ok || !isFrame {
		return data, ok
	}
	value, err := frames.DecodeAll(data, nil)
	return value, err == nil
}

// decode returns a copy of a blob's content. ok is false if the blob is damaged.
func (tx *tx) decode(b blob) (content []byte, ok bool) {
	value, ok := b.value(tx.db.frames)
	if !ok {
		return nil, false
	}
	content, err := tx.cipher.Decrypt(value)
	return content, err == nil
}
