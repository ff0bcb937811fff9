package config

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// shortKeys are the settings that may also stand in the app's own table, each with
// the way to read it there. "" is a setting that is off.
var shortKeys = map[string]func(*tomldoc.Node) string{
	"partner_id":     readText,
	"target_app_key": readText,
	"source":         readText,
	"simplify":       readSwitch,
}

func readText(n *tomldoc.Node) string { return n.Text("") }

func readSwitch(n *tomldoc.Node) string {
	if n.Boolean() {
		return "true"
	}
	return ""
}

// readSettings reads the values that a description asks for. platform.NewApp checks them.
func readSettings(app *tomldoc.Node, description *platform.Description) map[string]string {
	values := readSettingsTable(app.Get("settings"), description)
	for _, name := range slices.Sorted(maps.Keys(shortKeys)) {
		key := app.Get(name)
		value := shortKeys[name](key)
		inTable, isTwice := values[name]
		switch {
		case key.IsSet() && isTwice && value != inTable:
			key.Fail("settings.%s has another value; keep one of the two", name)
		case value != "":
			values[name] = value
		}
	}
	return values
}

func readSettingsTable(table *tomldoc.Node, description *platform.Description) map[string]string {
	values := map[string]string{}
	if description == nil || !table.IsSet() {
		return values
	}
	if len(description.Settings) == 0 {
		table.Fail("%s has no settings; remove it", description.Title)
	}
	for _, setting := range description.Settings {
		var value string
		if key := table.Get(setting.Name); setting.Secret || table.Get(setting.Name+"_file").IsSet() {
			value = readSecret(table, setting.Name)
		} else {
			value = checkCredential(key, key.Literal())
		}
		if value != "" {
			values[setting.Name] = value
		}
	}
	return values
}

// atShortKey returns an error about a setting under the key with which the user gave it.
func atShortKey(app *tomldoc.Node, err error) error {
	if fieldErr, ok := errors.AsType[*platform.FieldError](err); ok {
		name, isSetting := strings.CutPrefix(fieldErr.Field, "settings.")
		if isSetting && shortKeys[name] != nil && app.Get(name).IsSet() {
			return &platform.FieldError{Field: name, Reason: fieldErr.Reason}
		}
	}
	return err
}
