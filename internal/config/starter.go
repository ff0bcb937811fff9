package config

import (
	"bytes"
	_ "embed"
	"fmt"
	"strings"
	"text/template"

	"github.com/signpace/signpace/client"
)

//go:embed starter.toml.tmpl
var starterText string

var starterTemplate = template.Must(template.New("starter").Parse(starterText))

// starterApps holds the apps that are not simply named after their platform.
var starterApps = map[client.Platform]string{client.Kuaimai: "erp"}

// Starter returns a commented first configuration with one app. The app is "erp"
// on Kuaimai and otherwise has its platform's name. The file loads once APP_KEY
// and APP_SECRET are set, where APP is that name in capitals; a platform with no
// endpoint of its own starts out with the sandbox's.
func Starter(platform client.Platform) ([]byte, error) {
	traits := platform.Traits()
	if !isKnown(traits) {
		return nil, fmt.Errorf("%q is not a platform; write one of %s", platform, strings.Join(platformNames(), ", "))
	}
	name, ok := starterApps[platform]
	if !ok {
		name = string(platform)
	}
	var file bytes.Buffer
	err := starterTemplate.Execute(&file, struct {
		client.Traits
		Platform    client.Platform
		App, Prefix string
	}{traits, platform, name, strings.ToUpper(name)})
	return file.Bytes(), err
}
