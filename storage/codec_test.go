package storage_test

import (
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// The test finds the fields by reflection, so it also covers a field that is added later.
func TestEverySessionFieldIsStored(t *testing.T) {
	db, err := storage.Open(filepath.Join(t.TempDir(), "db"), storage.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	for field := range reflect.TypeFor[tokens.Record]().Fields() {
		want := tokens.Record{App: "app", Name: "name"}
		value := reflect.ValueOf(&want).Elem().FieldByIndex(field.Index)
		for _, sample := range []any{"text", message.Stored("text"), []byte{0, 1}, []string{"a", "b"}, true, 7, tokens.Seller{ID: "1", Name: "店"},
			map[string]string{"a": "1", "b": "2"}, int64(1 << 52), time.Date(9999, 1, 2, 3, 4, 5, 6, time.UTC)} {
			if reflect.TypeOf(sample) == field.Type {
				value.Set(reflect.ValueOf(sample))
			}
		}
		_, err := db.ChangeSession(t.Context(), want.App, want.Name, func(r *tokens.Record) error {
			*r = want
			return nil
		})
		if err != nil || value.IsZero() {
			t.Fatalf("%s was not set: %v", field.Name, err)
		}
		if got, err := db.Session(t.Context(), want.App, want.Name); !cmp.Equal(got, want) {
			t.Errorf("%s: got %+v, %v", field.Name, got, err)
		}
	}
}
