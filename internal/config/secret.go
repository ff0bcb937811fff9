package config

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// secret returns the secret that the table gives as name or as name_file, or ""
// if it gives neither.
func (n *node) secret(name string) string {
	value, file := n.get(name), n.get(name+"_file")
	if value.isSet() && file.isSet() {
		file.fail("%s is set too; keep one of the two", name)
	}
	if !value.isSet() {
		return file.secretFile()
	}
	if _, err := expand(value.raw); err != nil && reference.FindString(value.raw) != value.raw {
		// What looks like a variable's name may be a piece of the secret.
		value.fail("has a ${ that names no environment variable that is set; write $${ for the characters themselves")
	}
	value.warnIfExposed()
	return value.keepSecret(value.text(""))
}

func (n *node) warnIfExposed() {
	if fromEnvironment := strings.Contains(strings.ReplaceAll(n.raw, "$${", ""), "${"); n.doc.exposed && !fromEnvironment {
		n.warn("every user of this machine can read this file; chmod 600 it, or use ${NAME} or %s_file", n.name)
	}
}

// address returns a text that is a secret only if it is a URL with a password.
func (n *node) address() string {
	address := n.text("")
	if u, err := url.Parse(address); err == nil {
		if _, has := u.User.Password(); has || u.Query().Has("password") {
			n.warnIfExposed()
		}
	}
	return address
}

// daemonSecret returns a secret of the daemon's own: from the variable, else
// from the file that variable_FILE names, else from the file that n names, else
// from the credential that is named like n without its _file.
func (n *node) daemonSecret(variable string) string {
	value, path := os.Getenv(variable), os.Getenv(variable+"_FILE")
	source := &node{doc: n.doc, path: variable, kind: unstable.String, list: n.list}
	switch {
	case value != "" && path != "":
		source.fail("%s_FILE is set too; keep one of the two", variable)
		return ""
	case value != "":
		return source.keepSecret(value)
	case path != "":
		source.path += "_FILE"
		return source.readSecret(path)
	case n.isSet():
		return n.secretFile()
	}
	return n.optionalCredential(strings.TrimSuffix(n.name, "_file"))
}

func (n *node) secretFile() string {
	path := n.filePath()
	if path == "" {
		return ""
	}
	return n.readSecret(path)
}

func (n *node) readSecret(path string) string {
	data, err := readText(path)
	if err != nil {
		if base := filepath.Base(path); errors.Is(err, os.ErrNotExist) && len(base) >= 16 && !strings.Contains(base, ".") {
			n.fail("there is no such file; give the path of a file that holds the secret, not the secret itself")
		} else {
			n.fail("cannot read %s: %v%s", path, err, n.doc.credentialAdvice(path, err))
		}
		return ""
	}
	secret := strings.TrimRight(string(data), "\r\n")
	if secret == "" {
		n.fail("the file %s is empty", path)
	}
	return n.keepSecret(secret)
}

func (n *node) keepSecret(secret string) string {
	if n.list {
		secret = strings.NewReplacer("\r\n", ",", "\n", ",").Replace(secret)
	}
	if secret != "" {
		n.doc.secrets = append(n.doc.secrets, secret)
	}
	return n.credential(secret)
}

// credential returns s, or "" if it was damaged by copying. The platform would
// only answer "bad signature", which sends people looking in the wrong place.
func (n *node) credential(s string) string {
	if cause := damage(s); cause != "" {
		n.fail("the value has %s; remove it, or copy the value again", cause)
		return ""
	}
	if strings.Contains(s, " ") {
		n.warn("the value has a space inside it; check that it was copied whole and alone")
	}
	return s
}

func damage(s string) string {
	for i, r := range s {
		place := "inside it"
		if i == 0 {
			place = "at its start"
		} else if i+len(string(r)) == len(s) {
			place = "at its end"
		}
		switch name, _ := lookalike(r); {
		case name != "":
			return name + " " + place
		case r == ' ' && place != "inside it":
			return "a stray space " + place
		case r == '\n' || r == '\r':
			return "a line break " + place
		case r == '\t':
			return "a tab " + place
		case isInvisible(r):
			return fmt.Sprintf("an invisible character (%U) %s", r, place)
		}
	}
	if len(s) > 2 && s[0] == s[len(s)-1] && (s[0] == '"' || s[0] == '\'') {
		return "a pair of quotes around it"
	}
	return ""
}
