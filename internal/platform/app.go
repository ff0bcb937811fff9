package platform

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
)

// An app is a valid Config with its defaults filled in, and its platform's description.
type app struct {
	Config
	description  *Description
	extension    extension
	signing      *Signing // nil if calls are not signed
	endpoint     url.URL
	authEndpoint *url.URL // nil if not given
	basicAuth    string
}

func newApp(cfg Config) (*app, error) {
	description, err := cfg.readDescription()
	if err != nil {
		return nil, err
	}
	return newDescribedApp(cfg, description)
}

func (cfg Config) readDescription() (*Description, error) {
	if cfg.Description == "" {
		description, ok := Builtin(string(cfg.Platform))
		if !ok {
			return nil, fieldError("platform", fmt.Sprintf("%q is not a platform; write %s", cfg.Platform, choices(Platforms())))
		}
		return description, nil
	}
	if cfg.Platform != "" {
		return nil, fieldError("platform", "cannot be combined with a description; keep one of the two")
	}
	description, err := Parse("line", []byte(cfg.Description))
	if err != nil {
		return nil, fieldError("description", strings.ReplaceAll(err.Error(), "line:", "line "))
	}
	return description, nil
}

func newDescribedApp(cfg Config, description *Description) (*app, error) {
	a := &app{Config: cfg, description: description, extension: extensionNamed(description.Extension)}
	a.Format = cmp.Or(cfg.Format, formatJSON)
	a.SuccessCodes = slices.Clone(cfg.SuccessCodes)
	if description.Uses(BasicAuth) {
		a.basicAuth = base64.StdEncoding.EncodeToString([]byte(cfg.Key + ":" + cfg.Secret))
	}
	return a, cmp.Or(
		a.readEndpoints(), a.checkCredentials(), a.readSignMethod(), a.checkCommon(),
		a.readSettings(), a.checkCodeField(), checkCodes(cfg.Codes), checkRules(cfg.Rules),
	)
}

func (a *app) readEndpoints() (err error) {
	a.Endpoint = cmp.Or(a.Endpoint, a.description.Endpoint)
	if a.Endpoint == "" {
		return fieldError("endpoint", "missing, and this platform has no default; give your gateway's URL")
	}
	a.endpoint, err = ParseURL(a.Endpoint)
	if err != nil {
		return fieldError("endpoint", err.Error())
	}
	if a.AuthEndpoint == "" {
		return nil
	}
	authEndpoint, err := ParseURL(a.AuthEndpoint)
	if err != nil {
		return fieldError("auth_endpoint", err.Error())
	}
	a.authEndpoint = &authEndpoint
	return nil
}

func (a *app) checkCredentials() error {
	switch {
	case a.Key == "":
		return fieldError("key", "missing; give the app key that the platform issued")
	case !isVisible(a.Key):
		return fieldError("key", "has a space or control character; copy it again")
	case isBlank(a.Secret):
		return fieldError("secret", "missing; give the app secret that the platform issued")
	}
	return nil
}

func (a *app) readSignMethod() error {
	var names []string
	for i, signing := range a.description.Signing {
		if a.SignMethod == "" || a.SignMethod == signing.Name {
			a.SignMethod = signing.Name
			a.signing = &a.description.Signing[i]
			return nil
		}
		names = append(names, signing.Name)
	}
	switch {
	case a.SignMethod == "":
		return nil
	case names == nil:
		return fieldError("sign_method", a.description.Title+" does not sign its calls; remove it")
	}
	return fieldError("sign_method", fmt.Sprintf("%s does not sign with %q; write %s", a.description.Title, a.SignMethod, choices(names)))
}

func (a *app) checkCommon() error {
	formats := append([]string{formatJSON}, a.extension.formats...)
	switch {
	case !slices.Contains(formats, a.Format):
		return fieldError("format", fmt.Sprintf("%s has no format %q; write %s", a.description.Title, a.Format, choices(formats)))
	case a.Timeout < 0:
		return fieldError("timeout", `is negative; write a duration such as "30s"`)
	}
	return nil
}

// The settings that also have a field of their own in Config.
const (
	settingSimplify     = "simplify"
	settingPartnerID    = "partner_id"
	settingTargetAppKey = "target_app_key"
	settingSource       = "source"
)

// readSettings replaces Settings by a checked copy that has the defaults.
func (a *app) readSettings() error {
	settings := map[string]string{}
	keys := map[string]string{} // by setting, the configuration key that an error names
	for name, value := range a.Settings {
		settings[name] = value
		keys[name] = "settings." + name
	}
	ownFields := map[string]string{settingPartnerID: a.PartnerID, settingTargetAppKey: a.TargetAppKey, settingSource: a.Source}
	if a.Simplify {
		ownFields[settingSimplify] = "true"
	}
	for name, value := range ownFields {
		if value != "" {
			settings[name] = value
			keys[name] = name
		}
	}
	a.Settings = settings

	for _, name := range slices.Sorted(maps.Keys(settings)) {
		if !a.description.HasSetting(name) {
			return a.unusedError(keys[name])
		}
	}
	for _, setting := range a.description.Settings {
		value := cmp.Or(settings[setting.Name], setting.Default)
		settings[setting.Name] = value
		switch {
		case isBlank(value) && !setting.Optional:
			return fieldError("settings."+setting.Name, "missing; give "+setting.About)
		case value != "" && setting.Choices != nil && !slices.Contains(setting.Choices, value):
			return fieldError(cmp.Or(keys[setting.Name], "settings."+setting.Name), "is not a known value; write "+choices(setting.Choices))
		}
	}
	if settings[settingSimplify] != "" && a.Format != formatJSON {
		return fieldError(keys[settingSimplify], `applies only to JSON replies; remove it or set format = "json"`)
	}
	return nil
}

func (a *app) unusedError(key string) error {
	return fieldError(key, a.description.Title+" does not use this setting; remove it")
}

func (a *app) checkCodeField() error {
	switch {
	case !a.extension.takesCodeField && a.CodeField != "":
		return a.unusedError("code_field")
	case !a.extension.takesCodeField && len(a.SuccessCodes) > 0:
		return a.unusedError("success_codes")
	case a.CodeField != "" && len(a.SuccessCodes) == 0:
		return fieldError("success_codes", "missing; list the values of code_field that mean success")
	case a.CodeField == "" && len(a.SuccessCodes) > 0:
		return fieldError("code_field", "missing; name the field of the reply that holds one of success_codes")
	case a.CodeField == "" && len(a.Codes) > 0 && a.extension.takesCodeField:
		return fieldError("code_field", "missing, so the codes table could never match; name the field of the reply that holds the code")
	}
	return nil
}

// with returns a copy of the app that has another format, and the settings that are not empty.
func (a *app) with(format string, settings map[string]string) *app {
	changed := *a
	changed.Format = format
	changed.Settings = maps.Clone(a.Settings)
	for name, value := range settings {
		if value != "" {
			changed.Settings[name] = value
		}
	}
	return &changed
}

// secrets returns the app's own secrets, and the given ones.
func (a *app) secrets(more ...string) secrets {
	all := make(secrets, 0, 4)
	all = append(all, a.Secret)
	all = append(all, more...)
	if a.basicAuth != "" {
		all = append(all, a.basicAuth)
	}
	for _, setting := range a.description.Settings {
		if setting.Secret {
			all = append(all, a.Settings[setting.Name])
		}
	}
	return all
}

func checkRules(rules []Rule) error {
	for i, r := range rules {
		key, reason := r.Problem()
		if _, err := ParseOutcome(string(r.Outcome)); err != nil {
			key = "outcome"
			reason = err.Error()
		}
		if reason != "" {
			return fieldError(fmt.Sprintf("replies.%d.%s", i+1, key), reason)
		}
	}
	return nil
}

func checkCodes(codes map[string]Outcome) error {
	for _, code := range slices.Sorted(maps.Keys(codes)) {
		if isBlank(code) {
			return fieldError("codes", "a code is blank; write the platform's code or sub-code")
		}
		if strings.Contains(strings.TrimSuffix(code, "*"), "*") {
			return fieldError("codes."+code, `* may only end a code; write it like "isv.*"`)
		}
		if _, err := ParseOutcome(string(codes[code])); err != nil {
			return fieldError("codes."+code, err.Error())
		}
	}
	return nil
}
