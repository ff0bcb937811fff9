package config

import (
	"bytes"
	"cmp"
	_ "embed"
	"fmt"
	"strings"
	"text/template"

	"github.com/signpace/signpace/internal/platform"
)

//go:embed starter.toml.tmpl
var starterText string

var starterTemplate = template.Must(template.New("starter").Funcs(template.FuncMap{"upper": strings.ToUpper}).Parse(starterText))

// starterApps holds the apps that are not simply named after their platform.
var starterApps = map[string]string{"kuaimai": "erp", "1688": "alibaba"}

// Starter returns a commented first configuration with one app. The app is "erp"
// on Kuaimai and usually has its platform's name. The file loads once the variables
// in it are set, such as ERP_KEY; a platform with no endpoint of its own starts out
// with the sandbox's.
func Starter(name string) ([]byte, error) {
	description, ok := platform.Builtin(name)
	if !ok {
		return nil, fmt.Errorf("%q is not a platform; write one of %s", name, strings.Join(platform.Names(), ", "))
	}
	app := cmp.Or(starterApps[name], name)
	var file bytes.Buffer
	err := starterTemplate.Execute(&file, struct {
		*platform.Description
		Platform, App, Prefix string
	}{description, name, app, strings.ToUpper(app)})
	return file.Bytes(), err
}
