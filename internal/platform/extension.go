package platform

// The settings that an extension reads.
const (
	SettingSimplify = "simplify" // Taobao's
	SettingSource   = "source"   // Bool's
)

// An extension is the Go code of a platform, for what its description cannot say.
// A platform without one has the zero value.
type extension struct {
	formats        []string // those beside JSON
	uploads        bool     // calls may carry files
	takesCodeField bool     // the app says where a reply has its code
	marksOwnErrors bool     // a PlatformError can be told from a ServiceError with the same code
	rules          []Rule   // tried after the description's

	// Each of these, if it is set, adds to or replaces a step that the description defines.
	checkParams  func(*App, Call) error
	encodeParams func(*App, Fields) ([]byte, error) // as a body
	readEnvelope func(*App, Call, *reply, document) envelope
}

func extensionNamed(name string) extension {
	switch Platform(name) {
	case Kuaimai:
		return extension{uploads: true}
	case Taobao:
		return extension{formats: []string{FormatXML}, uploads: true, readEnvelope: readTaobaoEnvelope}
	case OPF:
		return extension{
			formats: []string{FormatXML}, marksOwnErrors: true,
			checkParams: checkOPFParams, encodeParams: encodeOPFParams, readEnvelope: readOPFEnvelope,
		}
	case Bool:
		return extension{formats: []string{FormatForm}}
	case Yihuitong:
		return extension{formats: []string{FormatForm}, takesCodeField: true, rules: []Rule{doubtfulCodeRule}, readEnvelope: readYihuitongEnvelope}
	}
	return extension{}
}
