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
	oldID, sealed := keys.IDs()[0], keys.Seal("purpose", []byte("secret"))
	if bytes.Contains(sealed, []byte("secret")) || bytes.Equal(sealed, keys.Seal("purpose", []byte("secret"))) {
		t.Error("the ciphertext gives its content away")
	}
	if _, err := keys.Open("another", sealed); err == nil {
		t.Error("it opens for another purpose")
	}
	for size := range sealed {
		if _, err := keys.Open("purpose", sealed[:size]); err == nil {
			t.Errorf("its first %d bytes open", size)
		}
	}

	both := must(tokens.ParseKeyring(newKey + ",\n" + oldKey))
	if plain, err := both.Open("purpose", sealed); string(plain) != "secret" || both.IDs()[1] != oldID {
		t.Errorf("the older key gives %q, %v", plain, err)
	}
	if _, err := keys.Open("purpose", both.Seal("purpose", nil)); err == nil || !strings.Contains(err.Error(), both.IDs()[0]) {
		t.Errorf("the missing key is not named: %v", err)
	}
	for _, bad := range []string{"", " ,", "c2hvcnQ=", newKey + ",!"} {
		if err := keys.Replace(bad); err == nil || strings.Contains(err.Error(), newKey) || keys.IDs()[0] != oldID {
			t.Errorf("replacing with %q: %v", bad, err)
		}
	}
}
