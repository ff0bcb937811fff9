package tokens

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"strings"
	"sync/atomic"
	"unicode"

	"github.com/signpace/signpace/internal/util/message"
)

const (
	keySize   = 32
	keyIDSize = 8 // hex digits
)

// A Keyring encrypts tokens with AES-256-GCM. Its first key encrypts, and any
// of its keys decrypts. It is safe for concurrent use.
type Keyring struct {
	keys atomic.Pointer[[]key]
}

type key struct {
	id   string
	aead cipher.AEAD
}

// NewKey returns a random key in the format that ParseKeyring reads.
func NewKey() string {
	raw := make([]byte, keySize)
	rand.Read(raw)
	return base64.StdEncoding.EncodeToString(raw)
}

// ParseKeyring reads keys of 32 bytes in base64, newest first, separated by commas
// or white space.
func ParseKeyring(text string) (*Keyring, error) {
	k := new(Keyring)
	if err := k.Replace(text); err != nil {
		return nil, err
	}
	return k, nil
}

// Replace replaces the keys. text has the format that ParseKeyring reads.
func (k *Keyring) Replace(text string) error {
	var keys []key
	for field := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		raw, err := base64.StdEncoding.DecodeString(field)
		if err != nil || len(raw) != keySize {
			return errors.New("a master key is 32 bytes in base64; make one with: openssl rand -base64 32")
		}
		block, err := aes.NewCipher(raw)
		if err != nil {
			return err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return err
		}
		keys = append(keys, key{id: fingerprint("key", string(raw))[:keyIDSize], aead: aead})
	}
	if len(keys) == 0 {
		return errors.New("the master key is empty")
	}
	k.keys.Store(&keys)
	return nil
}

// IDs returns the key IDs, the encrypting key first. An ID does not reveal its key.
// A nil Keyring has none.
func (k *Keyring) IDs() []string {
	if k == nil {
		return nil
	}
	var ids []string
	for _, key := range *k.keys.Load() {
		ids = append(ids, key.id)
	}
	return ids
}

// Encrypt encrypts plain. The result starts with the key's ID, and can be decrypted
// only with the same purpose.
func (k *Keyring) Encrypt(purpose string, plain []byte) []byte {
	key := (*k.keys.Load())[0]
	return key.aead.Seal([]byte(key.id), nil, plain, []byte(purpose))
}

// Decrypt decrypts what Encrypt returned.
func (k *Keyring) Decrypt(purpose string, ciphertext []byte) ([]byte, error) {
	id := string(ciphertext[:min(len(ciphertext), keyIDSize)])
	for _, key := range *k.keys.Load() {
		if key.id == id {
			return key.aead.Open(nil, nil, ciphertext[keyIDSize:], []byte(purpose))
		}
	}
	return nil, message.Errorf("it was encrypted with master key %q, which is not loaded", id)
}

// A tokenPair is a session's tokens and values in plain text.
type tokenPair struct {
	Access   string            `json:"access"`
	Refresh  string            `json:"refresh,omitempty"`
	Previous *previousTokens   `json:"previous,omitempty"`
	Values   map[string]string `json:"values,omitempty"`
}

// purpose binds a ciphertext to its record. A copy in another session cannot be decrypted.
func (r Record) purpose() string { return "session\x00" + r.App + "\x00" + r.Name }

func (k *Keyring) encryptTokens(r *Record, pair tokenPair) error {
	plain, err := json.Marshal(pair)
	r.Ciphertext = k.Encrypt(r.purpose(), plain)
	return err
}

func (k *Keyring) decryptTokens(r Record) (tokenPair, error) {
	var pair tokenPair
	plain, err := k.Decrypt(r.purpose(), r.Ciphertext)
	if err == nil {
		err = json.Unmarshal(plain, &pair)
	}
	if err != nil {
		return pair, message.Errorf("session %s/%s: its tokens cannot be decrypted (%w); import them again", r.App, r.Name, err)
	}
	return pair, nil
}

// fingerprint identifies a secret without revealing it.
func fingerprint(context, secret string) string {
	sum := sha256.Sum256([]byte("signpace\x00" + context + "\x00" + secret))
	return hex.EncodeToString(sum[:16])
}
