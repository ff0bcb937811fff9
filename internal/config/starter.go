package config

import (
	"bytes"
	_ "embed"
	"fmt"
	"slices"
	"strings"
	"text/template"

	"github.com/signpace/signpace/internal/platform"
)

//go:embed starter.toml.tmpl
var starterText string

var starterTemplate = template.Must(template.New("starter").Funcs(template.FuncMap{"upper": strings.ToUpper}).Parse(starterText))

type starterApp struct {
	*platform.Description
	Platform, App, Prefix string
}

// Starter returns a commented first configuration with one app for each platform. The
// file loads once the variables in it are set, such as ERP_KEY. A platform with no
// endpoint of its own starts out with the sandbox's.
func Starter(platforms ...string) ([]byte, error) {
	var starter struct {
		Apps     []starterApp
		HasLinks bool
	}
	for i, name := range platforms {
		description, ok := platform.Builtin(name)
		if !ok {
			return nil, fmt.Errorf("%q is not a platform; write one of %s", name, strings.Join(platform.Names(), ", "))
		}
		if slices.Contains(platforms[:i], name) {
			return nil, fmt.Errorf("%s is given twice; one app serves all your shops on a platform", name)
		}
		app := platform.AppName(name)
		starter.Apps = append(starter.Apps, starterApp{description, name, app, strings.ToUpper(app)})
		starter.HasLinks = starter.HasLinks || description.Tokens.Link != nil
	}
	var file bytes.Buffer
	err := starterTemplate.Execute(&file, starter)
	return file.Bytes(), err
}
