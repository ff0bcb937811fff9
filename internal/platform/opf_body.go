package platform

import (
	"encoding/xml"
	"strings"
	"unicode"

	"github.com/signpace/signpace/internal/util/jsonutil"
)

// checkOPFParams refuses the params that an XML body cannot hold.
func checkOPFParams(a *App, call Call) error {
	if a.Format == FormatXML && len(call.Body) == 0 {
		for name, value := range call.Params {
			if !isElementName(name) {
				return fieldError("params."+name, "cannot name an XML element; give the whole body instead")
			}
			if !isBlank(value) && strings.ContainsFunc(value, isOutsideXML) {
				return fieldError("params."+name, `has a control character that XML cannot hold; remove it, or set format = "json"`)
			}
		}
	}
	return nil
}

// encodeOPFParams writes every value as text, in XML or JSON.
func encodeOPFParams(a *App, params Fields) ([]byte, error) {
	if a.Format == FormatXML {
		type element struct {
			XMLName xml.Name
			Text    string `xml:",chardata"`
		}
		var root struct {
			XMLName  xml.Name `xml:"request"`
			Children []element
		}
		for _, f := range params {
			root.Children = append(root.Children, element{xml.Name{Local: f.Name}, f.Value})
		}
		return xml.Marshal(root)
	}
	members := make(map[string]string, len(params))
	for _, f := range params {
		members[f.Name] = f.Value
	}
	return jsonutil.Marshal(members)
}

// isOutsideXML reports whether the encoder would put U+FFFD in the place of r.
func isOutsideXML(r rune) bool {
	forbiddenControl := r < ' ' && r != '\t' && r != '\n' && r != '\r'
	return forbiddenControl || r == 0xFFFE || r == 0xFFFF
}

func isElementName(name string) bool {
	for i, r := range name {
		if !unicode.IsLetter(r) && r != '_' && (i == 0 || needsEscape(r)) {
			return false
		}
	}
	return true
}
