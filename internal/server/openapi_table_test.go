package server

import (
	"encoding/json"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/google/go-cmp/cmp"
)

func TestEveryRouteIsComplete(t *testing.T) {
	for _, r := range allRoutes() {
		if verbs, _ := r.verbsAndPath(); len(verbs) == 0 {
			t.Errorf("%s takes any verb, so its entry must list some", r.pattern)
		}
		if r.handle == nil || r.id == "" || r.summary == "" || len(r.responses) == 0 {
			t.Errorf("%s needs a handler, an id, a summary and a response", r.pattern)
		}
	}
}

func documentSchemas(t *testing.T) map[string]*openapi3.Schema {
	doc, err := new(server).newDocument()
	if err != nil {
		t.Fatal(err)
	}
	schemas := map[string]*openapi3.Schema{}
	for name, ref := range doc.Components.Schemas {
		schemas[name] = ref.Value
	}
	return schemas
}

// apiStructs parses the source of package apitypes, so that no new struct is missed.
func apiStructs(t *testing.T) map[string]*ast.StructType {
	structs := map[string]*ast.StructType{}
	paths, _ := filepath.Glob("../apitypes/*.go")
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.TypeSpec); ok && spec.Name.IsExported() {
				if s, ok := spec.Type.(*ast.StructType); ok {
					structs[spec.Name.Name] = s
				}
			}
		}
	}
	return structs
}

func TestSchemasMatchAPITypes(t *testing.T) {
	structs := apiStructs(t)
	schemas := documentSchemas(t)
	embedded := map[string]bool{}
	staleNotes := maps.Clone(fieldNotes)
	var fields func(string) []string
	fields = func(name string) (names []string) {
		for _, f := range structs[name].Fields.List {
			if f.Tag == nil && f.Names == nil {
				inner := f.Type.(*ast.Ident).Name
				embedded[inner] = true
				names = append(names, fields(inner)...)
				continue
			}
			if f.Tag == nil {
				t.Fatalf("apitypes.%s.%s has no json tag", name, f.Names[0])
			}
			tag, _ := strconv.Unquote(f.Tag.Value)
			if key, _, _ := strings.Cut(reflect.StructTag(tag).Get("json"), ","); key != "-" {
				names = append(names, key)
				delete(staleNotes, name+"."+key)
			}
		}
		return slices.Sorted(slices.Values(names))
	}
	for name := range structs {
		want := fields(name)
		if s, ok := schemas[name]; ok {
			if diff := cmp.Diff(want, slices.Sorted(maps.Keys(s.Properties))); diff != "" {
				t.Errorf("%s (-struct +schema):\n%s", name, diff)
			}
		}
	}
	for name := range structs {
		if _, ok := schemas[name]; !ok && !embedded[name] {
			t.Errorf("apitypes.%s is in no route's description", name)
		}
	}
	for key := range staleNotes {
		t.Errorf("openapi_fields.go has a note on %s, which is not a field", key)
	}
}

func TestSchemasFollowTypesAndTags(t *testing.T) {
	schemas := documentSchemas(t)
	job := schemas["Job"].Properties
	session := schemas["Session"].Properties
	for want, s := range map[string]*openapi3.SchemaRef{
		`{"format":"date-time","type":"string"}`:                 job["finished_at"],
		`{"format":"date-time","nullable":true,"type":"string"}`: session["expires_at"],
		`{"$ref":"#/components/schemas/CallError"}`:              job["error"],
		`{"format":"byte","type":"string"}`:                      schemas["File"].Properties["content"],
		`{"required":["app","method"]}`:                          {Value: &openapi3.Schema{Required: schemas["JobRequest"].Required}},
		`{"required":["done"]}`:                                  {Value: &openapi3.Schema{Required: schemas["BulkSettlement"].Required}},
	} {
		if got, _ := json.Marshal(s); string(got) != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
