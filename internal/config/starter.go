package config

import (
	"bytes"
	_ "embed"
	"fmt"
	"strings"
	"text/template"

	"github.com/signpace/signpace/internal/platform"
)

//go:embed starter.toml.tmpl
var starterText string

var starterTemplate = template.Must(template.New("starter").Funcs(template.FuncMap{"upper": strings.ToUpper}).Parse(starterText))

// Starter returns a commented first configuration with one app. The file loads once
// the variables in it are set, such as ERP_KEY. A platform with no endpoint of its own
// starts out with the sandbox's.
func Starter(name string) ([]byte, error) {
	description, ok := platform.Builtin(name)
	if !ok {
		return nil, fmt.Errorf("%q is not a platform; write one of %s", name, strings.Join(platform.Names(), ", "))
	}
	app := platform.AppName(name)
	var file bytes.Buffer
	err := starterTemplate.Execute(&file, struct {
		*platform.Description
		Platform, App, Prefix string
	}{description, name, app, strings.ToUpper(app)})
	return file.Bytes(), err
}
