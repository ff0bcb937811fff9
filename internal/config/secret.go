package config

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A secretSource is a key, variable or file that gives a secret.
type secretSource struct {
	*tomldoc.Node
	isList bool // the secret is a list, which may have one item a line
}

// readSecret returns the secret that the table gives as name or as name_file, or ""
// if it gives neither.
func readSecret(n *tomldoc.Node, name string) string {
	value := n.Get(name)
	file := n.Get(name + "_file")
	if value.IsSet() && file.IsSet() {
		file.Fail("%s is set too; keep one of the two", name)
	}
	if !value.IsSet() {
		return secretSource{Node: file}.secretFile()
	}
	if _, err := expand(value.Raw); err != nil && envReference.FindString(value.Raw) != value.Raw {
		// What looks like a variable's name may be a piece of the secret.
		value.Fail("has a ${ that names no environment variable that is set; write $${ for the characters themselves")
	}
	warnIfWorldReadable(value)
	return secretSource{Node: value}.registerSecret(value.Text(""))
}

func warnIfWorldReadable(n *tomldoc.Node) {
	fromEnvironment := strings.Contains(strings.ReplaceAll(n.Raw, "$${", ""), "${")
	if isWorldReadable(n.Doc) && !fromEnvironment {
		n.Warn("every user of this machine can read this file; chmod 600 it, or use ${NAME} or %s_file", n.Name)
	}
}

// readAddress returns a text that is a secret only if it is a URL with a password.
func readAddress(n *tomldoc.Node) string {
	address := n.Text("")
	if u, err := url.Parse(address); err == nil {
		if _, has := u.User.Password(); has || u.Query().Has("password") {
			warnIfWorldReadable(n)
		}
	}
	return address
}

// daemonSecret returns one of the daemon's own secrets, from the first of:
//   - the environment variable
//   - the file that variable_FILE names
//   - the file that n names
//   - the credential with n's name, without the _file suffix
func (n secretSource) daemonSecret(variable string) string {
	value := os.Getenv(variable)
	path := os.Getenv(variable + "_FILE")
	source := secretSource{n.Doc.External(variable), n.isList}
	switch {
	case value != "" && path != "":
		source.Fail("%s_FILE is set too; keep one of the two", variable)
		return ""
	case value != "":
		return source.registerSecret(value)
	case path != "":
		source.Path += "_FILE"
		return source.readFile(path)
	case n.IsSet():
		return n.secretFile()
	}
	return n.optionalCredential(strings.TrimSuffix(n.Name, "_file"))
}

func (n secretSource) secretFile() string {
	if given, _ := expand(n.Raw); strings.Contains(given, "://") {
		// The error for an unreadable file would quote the URL, with its password.
		n.Fail("names a file that holds the value, but this is a URL; give the file's path")
		return ""
	}
	path := readFilePath(n.Node)
	if path == "" {
		return ""
	}
	return n.readFile(path)
}

func (n secretSource) readFile(path string) string {
	data, err := tomldoc.ReadText(path)
	if err != nil {
		base := filepath.Base(path)
		looksLikeSecret := len(base) >= 16 && !strings.Contains(base, ".")
		if errors.Is(err, os.ErrNotExist) && looksLikeSecret {
			n.Fail("there is no such file; give the path of a file that holds the secret, not the secret itself")
		} else {
			n.Fail("cannot read %s: %v%s", path, err, credentialAdvice(n.Doc, path, err))
		}
		return ""
	}
	secret := strings.TrimRight(string(data), "\r\n")
	if secret == "" {
		n.Fail("the file %s is empty", path)
	}
	return n.registerSecret(secret)
}

// registerSecret checks a secret, and records it so that no message quotes it.
func (n secretSource) registerSecret(secret string) string {
	if n.isList {
		secret = strings.NewReplacer("\r\n", ",", "\n", ",").Replace(secret)
	}
	if secret != "" {
		n.Doc.Hide(secret)
	}
	return checkCredential(n.Node, secret)
}

// checkCredential returns s, or "" if it was damaged by copying. The platform would
// only answer "bad signature", which hides the real cause.
func checkCredential(n *tomldoc.Node, s string) string {
	if cause := findCopyMistake(s); cause != "" {
		n.Fail("the value has %s; remove it, or copy the value again", cause)
		return ""
	}
	if strings.Contains(s, " ") {
		n.Warn("the value has a space inside it; check that it was copied whole and alone")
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
		name, _ := tomldoc.Lookalike(r)
		switch {
		case name != "":
			return name + " " + position
		case r == ' ' && position != "inside it":
			return "a stray space " + position
		case r == '\n' || r == '\r':
			return "a line break " + position
		case r == '\t':
			return "a tab " + position
		case tomldoc.IsInvisible(r):
			return fmt.Sprintf("an invisible character (%U) %s", r, position)
		}
	}
	if len(s) > 2 && s[0] == s[len(s)-1] && (s[0] == '"' || s[0] == '\'') {
		return "a pair of quotes around it"
	}
	return ""
}
