package platform

import (
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A Signing is one way to sign a request.
type Signing struct {
	Name     string // as an app's sign_method and {sign_method} give it
	Text     Template
	Digest   string
	Key      Template // of an HMAC
	Encoding string

	// These say how {params} is written.
	Pair       Template
	Separator  string
	SortByPair bool
	Escape     bool
	Omit       []string
}

// ValueOnly is the Pair that writes a parameter without its name.
var ValueOnly = Template{{variable: Value}}

func (d *Description) readSigning(n *tomldoc.Node) {
	if !n.IsSet() {
		return
	}
	usual := d.readWholeSigning(n, signVariables)
	d.Signing = []Signing{usual}
	for _, other := range n.Get("others").Tables() {
		signing := d.overlaySigning(other, usual, signVariables)
		signing.Name = other.Name
		d.Signing = append(d.Signing, signing)
	}
}

func (d *Description) readWholeSigning(n *tomldoc.Node, variables []Variable) Signing {
	n.Require("text", `give the text to sign, such as "{secret}{params}{secret}"`)
	n.Require("digest", `write for example "md5" or "hmac-sha256"`)
	n.Require("encoding", `write "hex", "HEX", "base64" or "base64-hex"`)
	s := d.overlaySigning(n, Signing{Key: Template{{variable: Secret}}, Pair: Template{{variable: Name}, {variable: Value}}}, variables)
	s.Name = n.Get("name").Text(s.Digest)
	return s
}

// readOwnSigning reads the sign of a token call or a link, which may name these further
// variables. It returns one signing for each of the description's, or nil if n is absent.
func (d *Description) readOwnSigning(n *tomldoc.Node, own []Variable) []Signing {
	if !n.IsSet() {
		return nil
	}
	variables := slices.Concat(signVariables, own)
	var signings []Signing
	for _, usual := range d.Signing {
		s := d.overlaySigning(n, usual, variables)
		if s.Name == usual.Digest {
			s.Name = s.Digest // the default name follows the digest
		}
		s.Name = n.Get("name").Text(s.Name)
		signings = append(signings, s)
	}
	if signings == nil {
		signings = []Signing{d.readWholeSigning(n, variables)}
	}
	if n.Doc.Err() == nil {
		checkParamsAreSigned(n, signings...)
	}
	return signings
}

// checkSigned reports a signature that nothing makes, and a sign that nothing sends.
// n is the table of a token call or a link.
func (d *Description) checkSigned(n *tomldoc.Node, sendsSignature bool) {
	if n.Doc.Err() != nil {
		return // a template that failed may be the one that sends it
	}
	refuseIf(!sendsSignature, n, "no parameter carries {signature}", "sign")
	if sendsSignature && d.Signing == nil && !n.Get("sign").IsSet() {
		n.Fail("{signature} needs a [sign] table, or a sign of its own")
	}
}

// overlaySigning returns s with the keys that n sets.
func (d *Description) overlaySigning(n *tomldoc.Node, s Signing, variables []Variable) Signing {
	s.Text = d.readTemplate(n.Get("text"), s.Text, variables)
	s.Digest = n.Get("digest").Choice(s.Digest, "md5", "sha1", "sha256", "hmac-md5", "hmac-sha1", "hmac-sha256")
	s.Key = d.readTemplate(n.Get("key"), s.Key, variables)
	s.Encoding = n.Get("encoding").Choice(s.Encoding, "hex", "HEX", "base64", "base64-hex")
	s.Pair = d.readTemplate(n.Get("pair"), s.Pair, []Variable{Name, Value})
	s.Escape = readBoolean(n.Get("escape"), s.Escape)
	s.Omit = n.Get("omit").Texts(s.Omit)
	if separator := n.Get("separator"); separator.IsSet() {
		s.Separator = separator.Literal()
	}
	if order := n.Get("sort_by"); order.IsSet() {
		s.SortByPair = order.Choice("name", "name", "pair") == "pair"
	}
	if key := n.Get("key"); key.IsSet() && s.Digest != "" && !strings.HasPrefix(s.Digest, "hmac-") {
		key.Fail("only an HMAC has a key; remove it, and put the secret in the text")
	}
	return s
}
