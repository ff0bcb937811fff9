package config

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/signpace/signpace/internal/util/tomldoc"
)

// Credentials are the files of a directory beside the configuration. On an
// installed system only root can read them, and systemd gives the daemon copies.
const (
	credentialsDir = "credentials"
	// credentialsDirEnv names the directory of those copies, inside a unit.
	credentialsDirEnv = "CREDENTIALS_DIRECTORY"
	// fallbackDirEnv names the directory of the copies that the unit makes itself,
	// on a systemd that has no LoadCredential.
	fallbackDirEnv = "SIGNPACE_CREDENTIALS_DIRECTORY"
	// copyPrefix starts the name of each file that the unit loads as a directory.
	copyPrefix = "signpace_"
	// noCredential is the fallback content that a unit sets for a file it loads by
	// name. Without a fallback, systemd does not start when the file is missing.
	noCredential = "absent"
)

// readFilePath returns the absolute path of the file that n names, or "" if it names
// none. A credential is found both inside the unit and outside it.
func readFilePath(n *tomldoc.Node) string {
	if name, ok := strings.CutPrefix(n.Raw, "${"+credentialsDirEnv+"}/"); ok {
		n.Raw = credentialsDir + "/" + name
	}
	path := n.Text("")
	if path == "" {
		return ""
	}
	path = resolve(n.Doc, path)
	if name, ok := strings.CutPrefix(path, resolve(n.Doc, credentialsDir)+string(filepath.Separator)); ok {
		return credentialPath(n.Doc, name)
	}
	n.Doc.Files = append(n.Doc.Files, tomldoc.NamedFile{Key: n, Path: path})
	return path
}

// copiesDir returns the directory of the copies, or "" outside the unit.
func copiesDir() string { return cmp.Or(os.Getenv(credentialsDirEnv), os.Getenv(fallbackDirEnv)) }

// credentialPath returns systemd's copy of a credential if there is one, else
// the original.
func credentialPath(d *tomldoc.Document, name string) string {
	if dir := copiesDir(); dir != "" {
		for _, id := range []string{name, copyPrefix + strings.ReplaceAll(name, "/", "_")} {
			path := filepath.Join(dir, id)
			if data, err := tomldoc.ReadText(path); !os.IsNotExist(err) && string(data) != noCredential {
				return path
			}
		}
	}
	return resolve(d, filepath.Join(credentialsDir, name))
}

// optionalCredential returns the secret in a credential, or "" if there is none.
// A directory that this user cannot read counts as empty, because the daemon cannot
// read it from inside the unit.
func (n secretSource) optionalCredential(name string) string {
	path := credentialPath(n.Doc, name)
	if _, err := os.Lstat(path); err != nil {
		return ""
	}
	source := secretSource{n.Doc.External(credentialsDir + "/" + name), n.isList}
	return source.readFile(path)
}

// credentialAdvice returns the advice for an unreadable file at path, if that file
// is a credential that systemd did not copy. Otherwise it returns "".
func credentialAdvice(d *tomldoc.Document, path string, err error) string {
	switch {
	case !os.IsPermission(err) || !strings.HasPrefix(path, resolve(d, credentialsDir)+string(filepath.Separator)):
		return ""
	case copiesDir() == "":
		return "; run this with sudo"
	}
	return "; systemd hands over credentials only at a start, so check that the file exists and is no symbolic link, then restart the service"
}
