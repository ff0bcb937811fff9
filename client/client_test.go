package client_test

import (
	"errors"
	"testing"

	"github.com/signpace/signpace/client"
)

func TestNewNamesTheFieldAtFault(t *testing.T) {
	for name, tc := range map[string]struct {
		cfg   client.Config
		field string
	}{
		"no platform":     {client.Config{}, "platform"},
		"two platforms":   {client.Config{Platform: client.Taobao, Description: "title = 'a'"}, "platform"},
		"bad description": {client.Config{Description: "title = 'a'"}, "description"},
		"no secret":       {client.Config{Platform: "pinduoduo", Key: "1"}, "secret"},
		"unused setting":  {client.Config{Platform: client.Kuaimai, Key: "1", Secret: "s", Settings: map[string]string{"a": "b"}}, "settings.a"},
		"bad rule":        {client.Config{Platform: client.Kuaimai, Key: "1", Secret: "s", Rules: []client.Rule{{Codes: []string{"1"}}}}, "replies.1.outcome"},
	} {
		_, err := client.New(tc.cfg)
		if got, ok := errors.AsType[*client.FieldError](err); !ok || got.Field != tc.field {
			t.Errorf("%s: got error %v, want one about %s", name, err, tc.field)
		}
	}
}
