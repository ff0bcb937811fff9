package platform

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"slices"
)

// An App is one key and secret on one platform: a checked [Config] with its defaults
// filled in. It checks and signs calls, and a [Client] sends them. It never changes.
type App struct {
	Config
	extension    extension
	signing      *Signing // nil if calls are not signed
	endpoint     url.URL
	authEndpoint *url.URL // nil if not given
	basicAuth    string
	rules        ruleTable
	failureWords failureWords
	tokenTargets []string // see isTokenMethod
}

// NewApp checks cfg, and returns every problem in it as a [*FieldError]. Unless the
// platform is unknown it returns an App even then, so that a configuration's other
// mistakes can be found at the same time. Such an App must only check calls.
func NewApp(cfg Config) (*App, []error) {
	cfg.Description = cmp.Or(cfg.Description, cfg.Platform.Description())
	if cfg.Description == nil {
		return nil, []error{fieldError("platform", fmt.Sprintf("%q is not a platform; write %s", cfg.Platform, choices(names)))}
	}
	a := &App{Config: cfg, extension: extensionNamed(cfg.Description.Extension)}
	a.Timeout = cmp.Or(cfg.Timeout, defaultTimeout)
	a.SuccessCodes = slices.Clone(cfg.SuccessCodes)
	if a.Description.Uses(BasicAuth) {
		a.basicAuth = a.Description.basicAuth(cfg.Key, cfg.Secret)
	}
	problems := []error{
		a.readEndpoint(), a.readAuthEndpoint(), a.checkKey(), a.checkSecret(),
		a.readSignMethod(), a.readFormat(), a.checkTimeout(), a.checkCodeField(),
	}
	problems = slices.Concat(problems, a.readSettings(), checkRules(cfg.Rules))
	a.rules = newRuleTable(a)
	a.failureWords = newFailureWords(a.Description.Reply, slices.Concat(a.rules.own, a.rules.builtin))
	a.tokenTargets = a.findTokenTargets()
	return a, slices.DeleteFunc(problems, func(err error) bool { return err == nil })
}

func (a *App) readEndpoint() (err error) {
	a.Endpoint = cmp.Or(a.Endpoint, a.Description.Endpoint)
	if a.Endpoint == "" {
		return fieldError("endpoint", "missing, and this platform has no default; give your gateway's URL")
	}
	a.endpoint, err = parseEndpoint(a.Endpoint)
	if err != nil {
		return fieldError("endpoint", err.Error())
	}
	if a.HasHostPerSession() && a.Description.Sessions == NoSessions {
		return fieldError("endpoint", a.Description.Title+" has no sessions; write the whole host")
	}
	return nil
}

func (a *App) readAuthEndpoint() error {
	if a.AuthEndpoint == "" {
		return nil
	}
	authEndpoint, err := parseEndpoint(a.AuthEndpoint)
	if err != nil {
		return fieldError("auth_endpoint", err.Error())
	}
	a.authEndpoint = &authEndpoint
	return nil
}

func (a *App) checkKey() error {
	switch {
	case a.Key == "":
		return fieldError("key", "missing; give the app key that the platform issued")
	case !isVisible(a.Key):
		return fieldError("key", "has a space or control character; copy it again")
	}
	return nil
}

func (a *App) checkSecret() error {
	if isBlank(a.Secret) {
		return fieldError("secret", "missing; give the app secret that the platform issued")
	}
	return nil
}

func (a *App) readSignMethod() error {
	var names []string
	for i, signing := range a.Description.Signing {
		if a.SignMethod == "" || a.SignMethod == signing.Name {
			a.SignMethod = signing.Name
			a.signing = &a.Description.Signing[i]
			return nil
		}
		names = append(names, signing.Name)
	}
	switch {
	case a.SignMethod == "":
		return nil
	case names == nil:
		return fieldError("sign_method", a.Description.Title+" does not sign its calls; remove it")
	}
	return fieldError("sign_method", fmt.Sprintf("%s does not sign with %q; write %s", a.Description.Title, a.SignMethod, choices(names)))
}

func (a *App) readFormat() error {
	given := cmp.Or(a.Format, FormatJSON)
	formats := append([]string{FormatJSON}, a.extension.formats...)
	if !slices.Contains(formats, given) {
		a.Format = FormatJSON
		return fieldError("format", fmt.Sprintf("%s has no format %q; write %s", a.Description.Title, given, choices(formats)))
	}
	a.Format = given
	return nil
}

func (a *App) checkTimeout() error {
	if a.Timeout < 0 {
		return fieldError("timeout", `is negative; write a duration such as "30s"`)
	}
	return nil
}

// readSettings replaces Settings by a checked copy that has the defaults.
func (a *App) readSettings() (problems []error) {
	given := a.Settings
	for _, name := range slices.Sorted(maps.Keys(given)) {
		if !a.Description.HasSetting(name) {
			problems = append(problems, a.unusedError("settings."+name))
		}
	}
	a.Settings = map[string]string{}
	for _, setting := range a.Description.Settings {
		value := cmp.Or(given[setting.Name], setting.Default)
		a.Settings[setting.Name] = value
		if reason := a.settingProblem(setting, value); reason != "" {
			problems = append(problems, fieldError("settings."+setting.Name, reason))
		}
	}
	return problems
}

func (a *App) settingProblem(setting Setting, value string) (reason string) {
	switch {
	case isBlank(value) && !setting.Optional:
		return "missing; give " + setting.About
	case value == "":
		return ""
	case setting.Choices != nil && !slices.Contains(setting.Choices, value):
		return "is not a known value; write " + choices(setting.Choices)
	case setting.Name == SettingSimplify && a.Format != FormatJSON:
		return `applies only to JSON replies; remove it or set format = "json"`
	}
	return ""
}

func (a *App) unusedError(key string) error {
	return fieldError(key, a.Description.Title+" does not use this setting; remove it")
}

func (a *App) checkCodeField() error {
	switch {
	case !a.extension.takesCodeField && a.CodeField != "":
		return a.unusedError("code_field")
	case !a.extension.takesCodeField && len(a.SuccessCodes) > 0:
		return a.unusedError("success_codes")
	case a.CodeField != "" && len(a.SuccessCodes) == 0:
		return fieldError("success_codes", "missing; list the values of code_field that mean success")
	case a.CodeField == "" && len(a.SuccessCodes) > 0:
		return fieldError("code_field", "missing; name the field of the reply that holds one of success_codes")
	}
	return nil
}

// LacksCodeField reports whether replies have no code, because the app does not say where it is.
func (a *App) LacksCodeField() bool { return a.extension.takesCodeField && a.CodeField == "" }

// Signing returns how the app signs. Its platform must sign calls.
func (a *App) Signing() Signing { return *a.signing }

// With returns a copy of the app that has another format, and the settings that are not empty.
func (a *App) With(format string, settings map[string]string) *App {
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

// Own returns call, to be signed with a's format and settings by any client of the
// app that a was copied from.
func (a *App) Own(call Call) Call {
	call.sender = a
	return call
}

// secrets returns the app's own secrets, and the given ones.
func (a *App) secrets(more ...string) secrets {
	all := make(secrets, 0, 4)
	all = append(all, a.Secret)
	all = append(all, more...)
	if a.basicAuth != "" {
		all = append(all, a.basicAuth)
	}
	for _, setting := range a.Description.Settings {
		if setting.Secret {
			all = append(all, a.Settings[setting.Name])
		}
	}
	return all
}

func checkRules(rules []Rule) (problems []error) {
	for i, r := range rules {
		key, reason := r.problem()
		if _, err := ParseOutcome(string(r.Outcome)); err != nil {
			key = "outcome"
			reason = err.Error()
		}
		if reason != "" {
			problems = append(problems, fieldError(fmt.Sprintf("replies.%d.%s", i+1, key), reason))
		}
	}
	return problems
}
