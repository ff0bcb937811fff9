package client_test

import (
	"testing"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/platform"
)

func builtinText(t testing.TB, name string) string {
	t.Helper()
	text, ok := platform.Text(name)
	if !ok {
		t.Fatalf("there is no description %s", name)
	}
	return string(text)
}

func TestBuiltinDescriptionsPassTheirExamples(t *testing.T) {
	for _, name := range append(platform.Names(), platform.OAuthExample) {
		if _, err := client.CheckDescription(name, builtinText(t, name)); err != nil {
			t.Error(err)
		}
	}
}
