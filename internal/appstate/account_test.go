package appstate

import "testing"

func TestWhichAccountsAreTheSame(t *testing.T) {
	taobao := account{Platform: "taobao", Title: "Taobao", Key: "1"}
	file := account{Platform: "file:a.toml", Title: "A", Key: "1", Host: "x"}
	for name, c := range map[string]struct {
		a, b              account
		platform, account bool
	}{
		"another built-in platform":    {taobao, account{Platform: "jd", Title: "JD", Key: "1"}, false, false},
		"another key":                  {taobao, account{Platform: "taobao", Title: "Taobao", Key: "2"}, true, false},
		"a release changes the title":  {taobao, account{Platform: "taobao", Title: "Tmall", Key: "1"}, true, true},
		"a copy of the built-in one":   {taobao, account{Platform: "file:my.toml", Title: "Taobao", Key: "1"}, true, true},
		"the file is renamed":          {file, account{Platform: "file:b.toml", Title: "A", Key: "1", Host: "x"}, true, true},
		"the file gets a new title":    {file, account{Platform: "file:a.toml", Title: "B", Key: "1", Host: "x"}, true, true},
		"another platform in the file": {file, account{Platform: "file:a.toml", Title: "B", Key: "2", Host: "x"}, false, false},
		"another file":                 {file, account{Platform: "file:b.toml", Title: "B", Key: "1", Host: "x"}, false, false},
		"another installation":         {file, account{Platform: "file:a.toml", Title: "A", Key: "1", Host: "y"}, true, false},
	} {
		if platform, same := c.a.samePlatform(c.b), c.a.same(c.b); platform != c.platform || same != c.account {
			t.Errorf("%s: same platform %t, same account %t", name, platform, same)
		}
	}
}
