package platform

import (
	"cmp"
	"embed"
	"fmt"
	"sync"
)

//go:embed descriptions/*.toml
var files embed.FS

// OAuthExample names the commented description that users start from. No app can use it as it is.
const OAuthExample = "oauth2-example"

// PKCEExample names the commented description with PKCE, and with token calls that are signed in their own way.
const PKCEExample = "pkce-example"

// ShopsExample names the commented description with a host and values for each shop.
const ShopsExample = "shops-example"

// Platform names a built-in platform.
type Platform string

// The platforms that have an extension. [Names] lists all.
const (
	Kuaimai   Platform = "kuaimai"
	Taobao    Platform = "taobao"
	OPF       Platform = "opf"
	Bool      Platform = "bool"
	Yihuitong Platform = "yihuitong"
)

// Description returns the description of a built-in platform, or nil.
func (p Platform) Description() *Description {
	description, _ := Builtin(string(p))
	return description
}

var names = []string{
	"kuaimai", "taobao", "opf", "bool", "yihuitong",
	"jushuitan", "pinduoduo", "douyin", "jd", "kuaishou", "wangdiantong", "1688", "wechat",
}

// Names lists the built-in platforms.
func Names() []string { return append([]string(nil), names...) }

// appNames holds the first apps that are not simply named after their platform.
var appNames = map[string]string{"kuaimai": "erp", "1688": "alibaba"}

// AppName returns a name for the first app on a built-in platform. It can start the
// name of an environment variable.
func AppName(platform string) string { return cmp.Or(appNames[platform], platform) }

// Text returns the file of a built-in platform, or of an example.
func Text(name string) ([]byte, bool) {
	data, err := files.ReadFile("descriptions/" + name + ".toml")
	return data, err == nil
}

// builtin reads each description when it is first needed.
var builtin = func() map[string]func() *Description {
	readers := map[string]func() *Description{}
	for _, name := range names {
		readers[name] = sync.OnceValue(func() *Description {
			data, _ := Text(name)
			d, err := Parse(name+".toml", data)
			if err != nil {
				panic(fmt.Sprintf("a built-in description is wrong:\n%v", err)) // a test reads them all
			}
			return d
		})
	}
	return readers
}()

// Builtin returns the description of a built-in platform.
func Builtin(name string) (*Description, bool) {
	read, ok := builtin[name]
	if !ok {
		return nil, false
	}
	return read(), true
}
