package storage

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/klauspost/compress/zstd"
)

// A blob is a stored payload or reply. It is the bytes and their checksum, as in format 1,
// or a Zstandard frame and the complement of its checksum. So a blob can be checked
// without decompressing it, and no content can be mistaken for a frame.
type blob []byte

// minCompressed is the size from which compressing saves enough to be worth its time.
const minCompressed = 1 << 10

// A blobCodec makes and reads blobs. Each DB has its own, because the library's
// channels cannot be shared between the bubbles of testing/synctest.
type blobCodec struct {
	encoder *zstd.Encoder
	decoder *zstd.Decoder
}

// newBlobCodec cannot fail, because the options are constant. They limit the memory
// that the encoder keeps to a few megabytes. On a page of orders, the fastest level
// compresses as well as the default one.
func newBlobCodec() blobCodec {
	encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(2),
		zstd.WithWindowSize(1<<20), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false))
	decoder, _ := zstd.NewReader(nil)
	return blobCodec{encoder, decoder}
}

// encode can be slow. Call it before a write, so that other writes do not wait for it.
func (c blobCodec) encode(content []byte) blob {
	if len(content) >= minCompressed {
		frame := c.encoder.EncodeAll(content, make([]byte, 0, len(content)/4))
		if len(frame) < len(content)*7/8 {
			return binary.BigEndian.AppendUint32(frame, ^crc32.Checksum(frame, castagnoli))
		}
	}
	return appendChecksum(append(make([]byte, 0, len(content)+crc32.Size), content...))
}

// split returns the blob without its checksum. ok is false if the blob is damaged.
func (b blob) split() (data []byte, compressed, ok bool) {
	end := len(b) - crc32.Size
	if end < 0 {
		return nil, false, false
	}
	stored := binary.BigEndian.Uint32(b[end:])
	computed := crc32.Checksum(b[:end], castagnoli)
	return b[:end], stored == ^computed, stored == computed || stored == ^computed
}

func (b blob) isIntact() bool {
	_, _, ok := b.split()
	return ok
}

// decode returns a copy of what the blob holds. ok is false if the blob is damaged.
func (c blobCodec) decode(b blob) (content []byte, ok bool) {
	data, compressed, ok := b.split()
	switch {
	case !ok:
		return nil, false
	case !compressed:
		return bytes.Clone(data), true
	}
	content, err := c.decoder.DecodeAll(data, nil)
	return content, err == nil
}
