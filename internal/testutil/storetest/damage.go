package storetest

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	bolt "go.etcd.io/bbolt"
)

// Damage returns a bbolt file in which each value of a bucket has one bit flipped.
// The values are encrypted, so a test cannot find them by their content.
func Damage(t testing.TB, file []byte, bucket string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "copy.db")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	db := must(bolt.Open(path, 0o600, &bolt.Options{ReadOnly: true}))
	defer db.Close()
	err := db.View(func(tx *bolt.Tx) error {
		return tx.Bucket([]byte(bucket)).ForEach(func(_, value []byte) error {
			damaged := bytes.Clone(value)
			damaged[len(damaged)/2] ^= 1
			file = bytes.ReplaceAll(file, value, damaged)
			return nil
		})
	})
	if err != nil {
		t.Fatal(err)
	}
	return file
}
