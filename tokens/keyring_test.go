package tokens_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/signpace/signpace/tokens"
)

func TestKeyring(t *testing.T) {
	oldKey, newKey := tokens.NewKey(), tokens.NewKey()
	keys := must(tokens.ParseKeyring(oldKey))
	oldID := keys.IDs()[0]
	encrypted := keys.Encrypt("purpose", []byte("secret"))
	if bytes.Contains(encrypted, []byte("secret")) || bytes.Equal(encrypted, keys.Encrypt("purpose", []byte("secret"))) {
		t.Error("the ciphertext reveals its content")
	}
	if _, err := keys.Decrypt("another", encrypted); err == nil {
		t.Error("the ciphertext decrypts for another purpose")
	}
	for size := range encrypted {
		if _, err := keys.Decrypt("purpose", encrypted[:size]); err == nil {
			t.Errorf("the first %d bytes decrypt", size)
		}
	}

	both := must(tokens.ParseKeyring(newKey + ",\n" + oldKey))
	if plain, err := both.Decrypt("purpose", encrypted); string(plain) != "secret" || both.IDs()[1] != oldID {
		t.Errorf("the older key gives %q, %v", plain, err)
	}
	if _, err := keys.Decrypt("purpose", both.Encrypt("purpose", nil)); err == nil || !strings.Contains(err.Error(), both.IDs()[0]) {
		t.Errorf("the missing key is not named: %v", err)
	}
	for _, bad := range []string{"", " ,", "c2hvcnQ=", newKey + ",!"} {
		if err := keys.Replace(bad); err == nil || strings.Contains(err.Error(), newKey) || keys.IDs()[0] != oldID {
			t.Errorf("replacing with %q: %v", bad, err)
		}
	}
}
