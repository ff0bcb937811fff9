package envelope_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/internal/testutil/storetest"
	"github.com/signpace/signpace/tokens"
)

func newCipher(t *testing.T, master *tokens.Keyring) *envelope.Cipher {
	t.Helper()
	cipher, err := envelope.Unwrap(master, envelope.NewDataKey(master))
	if err != nil {
		t.Fatal(err)
	}
	return cipher
}

const phone = "13800138000"

func TestValuesComeBackUnchanged(t *testing.T) {
	cipher := newCipher(t, storetest.Keys("key"))
	for name, c := range map[string]struct {
		content string
		maxSize int
	}{
		"empty":                 {"", 0},
		"short":                 {phone, 70},
		"not UTF-8":             {"\x00\xff" + phone, 70},
		"compressible":          {strings.Repeat(phone, 10_000), 500},
		"like an encrypted one": {string(cipher.Encrypt([]byte(phone))), 120},
	} {
		value := cipher.Encrypt([]byte(c.content))
		if got, err := cipher.Decrypt(value); string(got) != c.content || err != nil {
			t.Errorf("%s: got %.40q, error %v", name, got, err)
		}
		if len(value) > c.maxSize || bytes.Contains(value, []byte(phone)) {
			t.Errorf("%s: stored as %d bytes, %.80q", name, len(value), value)
		}
		text := cipher.EncryptText(c.content)
		if cipher.DecryptText(text) != c.content || !utf8.ValidString(text) || strings.Contains(text, phone) {
			t.Errorf("%s: stored as the text %.80q", name, text)
		}
		if !bytes.Equal(cipher.Upgrade(value), value) || cipher.UpgradeText(text) != text {
			t.Errorf("%s: it was encrypted twice", name)
		}
	}
	if cipher.EncryptText(phone) == cipher.EncryptText(strings.Clone(phone)) {
		t.Error("equal values can be recognised")
	}
}

func TestValueInClearIsReadAndUpgraded(t *testing.T) {
	cipher := newCipher(t, storetest.Keys("key"))
	upgraded := cipher.Upgrade([]byte(phone))
	for _, value := range [][]byte{[]byte(phone), upgraded} {
		if got, err := cipher.Decrypt(value); string(got) != phone || err != nil {
			t.Errorf("got %q, error %v", got, err)
		}
	}
	if bytes.Contains(upgraded, []byte(phone)) || cipher.UpgradeText(phone) == phone || cipher.DecryptText(phone) != phone {
		t.Error("the value is still in clear, or the text was not read")
	}
}

func TestDamageIsNoticed(t *testing.T) {
	const idSize = 10
	cipher := newCipher(t, storetest.Keys("key"))
	value := cipher.Encrypt([]byte(phone))
	text := cipher.EncryptText(phone)
	for i := idSize; i < len(value); i++ {
		flipped := bytes.Clone(value)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, value[:i]} {
			if got, err := cipher.Decrypt(damaged); !errors.Is(err, envelope.ErrDamaged) {
				t.Errorf("damage at %d: got %q, error %v", i, got, err)
			}
		}
		if got := cipher.DecryptText(text[:i]); got != envelope.DamagedText {
			t.Errorf("the text cut at %d: got %q", i, got)
		}
	}
}

func TestNewMasterKeyKeepsTheDataKey(t *testing.T) {
	oldKey, newKey := tokens.NewKey(), tokens.NewKey()
	master := new(tokens.Keyring)
	use := func(keys string) {
		if err := master.Replace(keys); err != nil {
			t.Fatal(err)
		}
	}
	use(oldKey)
	before := newCipher(t, master)
	text := before.EncryptText(phone)
	use(newKey + "," + oldKey)
	wrapped := before.Wrap()

	use(oldKey)
	if _, err := envelope.Unwrap(master, wrapped); !strings.Contains(fmt.Sprint(err), "give the right master key") {
		t.Errorf("with the old key, the error is %v", err)
	}
	use(newKey)
	after, err := envelope.Unwrap(master, wrapped)
	if err != nil || after.DecryptText(text) != phone {
		t.Errorf("with the new key, the value is lost; error %v", err)
	}
}
