// Package envelope encrypts what a store holds of buyers: parameters, replies, and the
// texts that may quote them. It uses envelope encryption. The values are encrypted with
// the store's data key, and only that key with the master key. So a new master key
// changes one record.
package envelope

import (
	"bytes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/signpace/signpace/tokens"
)

// An encrypted value is the data key's ID, a random nonce, and the ciphertext of the
// content followed by its encoding.
//
// The ID is random, and is chosen after the last value was stored in clear. So no such
// value starts with it, and the two kinds can lie side by side.
//
// A data key lasts as long as its store. AES-GCM allows only 2^32 random nonces, which a
// busy store uses up in months. XChaCha20-Poly1305 has no such limit.
const (
	idSize    = 10
	nonceSize = chacha20poly1305.NonceSizeX
)

// The encodings of the content.
const (
	verbatim byte = iota
	zstandard
)

// minCompressed is the size from which compressing saves enough to be worth its time.
const minCompressed = 1 << 10

// purpose keeps the master key's other ciphertexts from being taken for a data key.
const purpose = "data key"

// ErrDamaged means that a value has changed since it was encrypted.
var ErrDamaged = errors.New("it has changed since it was encrypted")

// A Cipher encrypts the values of one store. It is safe for concurrent use.
// A nil Cipher leaves every value as it is, so a store can be copied without its master key.
type Cipher struct {
	master   *tokens.Keyring
	dataKey  []byte // the ID, and then the key
	id       string
	indexKey []byte // see BlindIndex
	aead     cipher.AEAD
	// Each Cipher has its own, because their channels cannot be shared between
	// the bubbles of testing/synctest.
	encoder *zstd.Encoder
	decoder *zstd.Decoder
}

// NewDataKey returns a random data key, wrapped by the first master key.
func NewDataKey(master *tokens.Keyring) []byte {
	key := make([]byte, chacha20poly1305.KeySize)
	rand.Read(key)
	return master.Encrypt(purpose, append([]byte(rand.Text()[:idSize]), key...))
}

// Unwrap returns the Cipher of a wrapped data key.
func Unwrap(master *tokens.Keyring, wrapped []byte) (*Cipher, error) {
	dataKey, err := master.Decrypt(purpose, wrapped)
	if err != nil {
		return nil, fmt.Errorf("the data key cannot be decrypted (%w); give the right master key, or restore a backup", err)
	}
	aead, err := chacha20poly1305.NewX(dataKey[idSize:])
	if err != nil {
		return nil, err
	}
	indexKey, err := hkdf.Expand(sha256.New, dataKey[idSize:], "blind index", sha256.Size)
	if err != nil {
		return nil, err
	}
	// The options limit the memory that the encoder keeps to a few megabytes. On a page
	// of orders, the fastest level compresses as well as the default one.
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(2),
		zstd.WithWindowSize(1<<20), zstd.WithLowerEncoderMem(true), zstd.WithEncoderCRC(false))
	if err != nil {
		return nil, err
	}
	decoder, err := zstd.NewReader(nil)
	if err != nil {
		return nil, err
	}
	return &Cipher{master: master, dataKey: dataKey, id: string(dataKey[:idSize]), indexKey: indexKey, aead: aead, encoder: encoder, decoder: decoder}, nil
}

// Wrap returns the data key, wrapped by the master key that is first now.
func (c *Cipher) Wrap() []byte {
	if c == nil {
		return nil
	}
	return c.master.Encrypt(purpose, c.dataKey)
}

// Encrypt compresses and encrypts content. Nil stays nil, and empty stays empty.
// A large value takes a while, so encrypt it before taking a lock.
func (c *Cipher) Encrypt(content []byte) []byte {
	if c == nil || len(content) == 0 {
		return content
	}
	encoding := verbatim
	if len(content) >= minCompressed {
		if frame := c.encoder.EncodeAll(content, make([]byte, 0, len(content)/4)); len(frame) < len(content)*7/8 {
			content = frame
			encoding = zstandard
		}
	}
	const headerSize = idSize + nonceSize
	value := make([]byte, headerSize, headerSize+len(content)+1+chacha20poly1305.Overhead)
	copy(value, c.id)
	nonce := value[idSize:headerSize]
	rand.Read(nonce)
	plain := append(append(value[headerSize:], content...), encoding)
	return c.aead.Seal(value, nonce, plain, nil)
}

// Decrypt returns the content of a stored value, in memory of its own. A value that an
// older release stored in clear is returned as it is. The only error is ErrDamaged.
func (c *Cipher) Decrypt(value []byte) ([]byte, error) {
	if !c.isEncrypted(value) {
		return bytes.Clone(value), nil
	}
	if len(value) < idSize+nonceSize {
		return nil, ErrDamaged
	}
	plain, err := c.aead.Open(nil, value[idSize:idSize+nonceSize], value[idSize+nonceSize:], nil)
	if err != nil {
		return nil, ErrDamaged
	}
	content, encoding := slices.Clip(plain[:len(plain)-1]), plain[len(plain)-1]
	if encoding == zstandard {
		if content, err = c.decoder.DecodeAll(content, nil); err != nil {
			return nil, ErrDamaged
		}
	}
	return content, nil
}

// Upgrade encrypts a stored value, unless it is encrypted already.
func (c *Cipher) Upgrade(value []byte) []byte {
	if c.isEncrypted(value) {
		return value
	}
	return c.Encrypt(value)
}

func (c *Cipher) isEncrypted(value []byte) bool {
	return c != nil && len(value) >= idSize && string(value[:idSize]) == c.id
}

// EncryptText is Encrypt for a field that must stay text, such as one in JSON.
func (c *Cipher) EncryptText(text string) string {
	if c == nil || text == "" {
		return text
	}
	return c.id + base64.RawStdEncoding.EncodeToString(c.Encrypt([]byte(text))[idSize:])
}

// DamagedText stands for a text that cannot be decrypted. A text only explains its
// record, so the record stays usable without it.
const DamagedText = "(the stored text is damaged)"

// DecryptText returns the content of a stored text, or DamagedText.
func (c *Cipher) DecryptText(text string) string {
	if !c.isEncryptedText(text) {
		return text
	}
	value, err := base64.RawStdEncoding.AppendDecode([]byte(c.id), []byte(text[idSize:]))
	if err != nil {
		return DamagedText
	}
	content, err := c.Decrypt(value)
	if err != nil {
		return DamagedText
	}
	return string(content)
}

// UpgradeText encrypts a stored text, unless it is encrypted already.
func (c *Cipher) UpgradeText(text string) string {
	if c.isEncryptedText(text) {
		return text
	}
	return c.EncryptText(text)
}

func (c *Cipher) isEncryptedText(text string) bool { return c != nil && strings.HasPrefix(text, c.id) }
