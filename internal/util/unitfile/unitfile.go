// Package unitfile reads the installed systemd unit, to tell as whom the service
// runs and which paths it can use. It reads files, so systemd need not be running.
package unitfile

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coreos/go-systemd/v22/unit"
)

const unitName = "signpace.service"

// searchPath is where systemd looks for units. An earlier directory wins.
var searchPath = []string{"etc/systemd/system", "run/systemd/system", "usr/local/lib/systemd/system", "usr/lib/systemd/system", "lib/systemd/system"}

// A Unit holds the words of each setting in [Service], with the drop-ins applied.
type Unit struct{ settings map[string][]string }

// Find returns the unit that is installed under root, if it starts the daemon with
// the configuration at configPath. Otherwise it returns nil.
func Find(root, configPath string) *Unit {
	configPath, err := filepath.Abs(configPath)
	if err != nil {
		return nil
	}
	u := &Unit{settings: map[string][]string{}}
	for _, path := range listFiles(root) {
		u.apply(path)
	}
	command := u.settings["ExecStart"]
	if !slices.Contains(command, configPath) && !slices.Contains(command, "--config="+configPath) {
		return nil
	}
	return u
}

// listFiles returns the unit's file and then its drop-ins, in the order that they apply.
func listFiles(root string) []string {
	var main string
	dropIns := map[string]string{}
	for _, dir := range slices.Backward(searchPath) {
		path := filepath.Join(root, dir, unitName)
		if _, err := os.Stat(path); err == nil {
			main = path
		}
		found, _ := filepath.Glob(path + ".d/*.conf") // fails only on a bad pattern
		for _, dropIn := range found {
			dropIns[filepath.Base(dropIn)] = dropIn
		}
	}
	if main == "" {
		return nil
	}
	files := []string{main}
	for _, name := range slices.Sorted(maps.Keys(dropIns)) {
		files = append(files, dropIns[name])
	}
	return files
}

// apply skips a file that it cannot read, because a Unit only serves to give advice.
func (u *Unit) apply(path string) {
	file, err := os.Open(path)
	if err != nil {
		return
	}
	defer file.Close()
	options, _ := unit.DeserializeOptions(file)
	for _, option := range options {
		if option.Section != "Service" {
			continue
		}
		if option.Value == "" {
			delete(u.settings, option.Name)
		}
		for word := range strings.FieldsSeq(option.Value) {
			u.settings[option.Name] = append(u.settings[option.Name], strings.Trim(word, `"'`))
		}
	}
}

// last returns a setting that has one value, or "" if it is not set.
func (u *Unit) last(name string) string {
	words := u.settings[name]
	if len(words) == 0 {
		return ""
	}
	return words[len(words)-1]
}

func (u *Unit) isOn(name string) bool {
	return slices.Contains([]string{"yes", "true", "on", "1"}, u.last(name))
}

// User is the name or number of the service's user. It is "" for root.
func (u *Unit) User() string { return u.last("User") }

// Groups are the names or numbers of the groups that the unit gives the service.
func (u *Unit) Groups() []string {
	return slices.Concat(u.settings["Group"], u.settings["SupplementaryGroups"])
}
