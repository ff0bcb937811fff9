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
	value := n.get(name)
	file := n.get(name + "_file")
	if value.isSet() && file.isSet() {
		file.fail("%s is set too; keep one of the two", name)
	}
	if !value.isSet() {
		return file.secretFile()
	}
	if _, err := expand(value.raw); err != nil && envReference.FindString(value.raw) != value.raw {
		// What looks like a variable's name may be a piece of the secret.
		value.fail("has a ${ that names no environment variable that is set; write $${ for the characters themselves")
	}
	value.warnIfWorldReadable()
	return value.registerSecret(value.text(""))
}

func (n *node) warnIfWorldReadable() {
	fromEnvironment := strings.Contains(strings.ReplaceAll(n.raw, "$${", ""), "${")
	if n.doc.worldReadable && !fromEnvironment {
		n.warn("every user of this machine can read this file; chmod 600 it, or use ${NAME} or %s_file", n.name)
	}
}

// address returns a text that is a secret only if it is a URL with a password.
func (n *node) address() string {
	address := n.text("")
	if u, err := url.Parse(address); err == nil {
		if _, has := u.User.Password(); has || u.Query().Has("password") {
			n.warnIfWorldReadable()
		}
	}
	return address
}

// daemonSecret returns one of the daemon's own secrets, from the first of:
//   - the environment variable
//   - the file that variable_FILE names
//   - the file that n names
//   - the credential with n's name, without the _file suffix
func (n *node) daemonSecret(variable string) string {
	value := os.Getenv(variable)
	path := os.Getenv(variable + "_FILE")
	source := &node{doc: n.doc, path: variable, kind: unstable.String, secretList: n.secretList}
	switch {
	case value != "" && path != "":
		source.fail("%s_FILE is set too; keep one of the two", variable)
		return ""
	case value != "":
		return source.registerSecret(value)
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
		base := filepath.Base(path)
		looksLikeSecret := len(base) >= 16 && !strings.Contains(base, ".")
		if errors.Is(err, os.ErrNotExist) && looksLikeSecret {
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
	return n.registerSecret(secret)
}

// registerSecret checks a secret, and records it so that no message quotes it.
func (n *node) registerSecret(secret string) string {
	if n.secretList {
		secret = strings.NewReplacer("\r\n", ",", "\n", ",").Replace(secret)
	}
	if secret != "" {
		n.doc.secrets = append(n.doc.secrets, secret)
	}
	return n.credential(secret)
}

// credential returns s, or "" if it was damaged by copying. The platform would
// only answer "bad signature", which hides the real cause.
func (n *node) credential(s string) string {
	if cause := findCopyMistake(s); cause != "" {
		n.fail("the value has %s; remove it, or copy the value again", cause)
		return ""
	}
	if strings.Contains(s, " ") {
		n.warn("the value has a space inside it; check that it was copied whole and alone")
	}
	return s
}

// findCopyMistake describes the first character in s, or the quotes around s,
// that was probably copied by mistake. It returns "" if there is none.
func findCopyMistake(s string) string {
	for i, r := range s {
		position := "inside it"
		if i == 0 {
			position = "at its start"
		} else if i+len(string(r)) == len(s) {
			position = "at its end"
		}
		name, _ := lookalike(r)
		switch {
		case name != "":
			return name + " " + position
		case r == ' ' && position != "inside it":
			return "a stray space " + position
		case r == '\n' || r == '\r':
			return "a line break " + position
		case r == '\t':
			return "a tab " + position
		case isInvisible(r):
			return fmt.Sprintf("an invisible character (%U) %s", r, position)
		}
	}
	if len(s) > 2 && s[0] == s[len(s)-1] && (s[0] == '"' || s[0] == '\'') {
		return "a pair of quotes around it"
	}
	return ""
}
