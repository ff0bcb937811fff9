package config

import (
	"os"
	"path/filepath"
	"strings"
)

// Credentials are the files of a directory beside the configuration. On an
// installed system only root can read them, and systemd hands the daemon copies.
const (
	credentialsDir = "credentials"
	// copiesVariable names the directory of those copies, inside a unit.
	copiesVariable = "CREDENTIALS_DIRECTORY"
	// copyPrefix starts the name of each file that the unit loads as a directory.
	copyPrefix = "signpace_"
	// noCredential is the fallback that a unit sets for a file it loads by name,
	// since systemd would otherwise refuse to start without the file.
	noCredential = "absent"
)

// filePath returns the absolute path of the file that n names, or "" if it names
// none. A credential is found both inside the unit and outside it.
func (n *node) filePath() string {
	if name, ok := strings.CutPrefix(n.raw, "${"+copiesVariable+"}/"); ok {
		n.raw = credentialsDir + "/" + name
	}
	path := n.text("")
	if path == "" {
		return ""
	}
	path = n.doc.resolve(path)
	if name, ok := strings.CutPrefix(path, n.doc.resolve(credentialsDir)+string(filepath.Separator)); ok {
		return n.doc.credentialPath(name)
	}
	return path
}

// credentialPath returns systemd's copy of a credential if there is one, else
// the original.
func (d *document) credentialPath(name string) string {
	if dir := os.Getenv(copiesVariable); dir != "" {
		for _, id := range []string{name, copyPrefix + strings.ReplaceAll(name, "/", "_")} {
			path := filepath.Join(dir, id)
			if data, err := readText(path); !os.IsNotExist(err) && string(data) != noCredential {
				return path
			}
		}
	}
	return d.resolve(filepath.Join(credentialsDir, name))
}

// optionalCredential returns the secret in a credential, or "" if there is none.
// A directory that is closed to this user holds none: that is how it looks from
// inside the unit.
func (n *node) optionalCredential(name string) string {
	path := n.doc.credentialPath(name)
	if _, err := os.Lstat(path); err != nil {
		return ""
	}
	source := &node{doc: n.doc, path: credentialsDir + "/" + name, list: n.list}
	return source.readSecret(path)
}

// credentialAdvice is the way out when the file at path could not be read, if
// it is a credential that systemd did not hand over.
func (d *document) credentialAdvice(path string, err error) string {
	switch {
	case !os.IsPermission(err) || !strings.HasPrefix(path, d.resolve(credentialsDir)+string(filepath.Separator)):
		return ""
	case os.Getenv(copiesVariable) == "":
		return "; run this with sudo"
	}
	return "; systemd hands over credentials only at a start, so check that the file exists and is no symbolic link, then restart the service"
}
