package server

import (
	"errors"
	"reflect"
	"strings"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3gen"
)

// schemas generates schemas from the Go types, so they are never out of date.
type schemas struct {
	components openapi3.Schemas // the structs, by name
	err        error
}

// of returns the schema of t, and adds every struct inside t to the components.
func (s *schemas) of(t reflect.Type) *openapi3.SchemaRef {
	ref, err := openapi3gen.NewSchemaRefForValue(reflect.Zero(t).Interface(), s.components,
		openapi3gen.CreateComponentSchemas(openapi3gen.ExportComponentSchemasOptions{ExportComponentSchemas: true, ExportTopLevelSchema: true}),
		openapi3gen.CreateTypeNameGenerator(func(t reflect.Type) string { return strings.ToUpper(t.Name()[:1]) + t.Name()[1:] }),
		openapi3gen.SchemaCustomizer(annotate))
	s.err = errors.Join(s.err, err)
	return ref
}

// annotate adds what the generator cannot know: the notes, and which fields are always written.
func annotate(_ string, t reflect.Type, _ reflect.StructTag, schema *openapi3.Schema) error {
	addEnum(schema, enumTypes[t])
	if t.Kind() == reflect.Int {
		schema.Format = "int64"
	}
	if schema.Properties != nil {
		annotateFields(schema, t)
	}
	return nil
}

func annotateFields(schema *openapi3.Schema, t reflect.Type) {
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" {
			annotateFields(schema, field.Type)
		}
		property := schema.Properties[name]
		if property == nil {
			continue
		}
		note := fieldNotes[t.Name()+"."+name]
		always := !strings.Contains(options, "omit")
		if !strings.HasPrefix(property.Ref, "#") { // OpenAPI allows no other field next to $ref
			property.Value.Description = note.text
			property.Value.Nullable = always && field.Type.Kind() == reflect.Pointer
			addEnum(property.Value, note.enum)
		}
		if note.required || always && !note.optional {
			schema.Required = append(schema.Required, name)
		}
	}
}

func addEnum(schema *openapi3.Schema, values []string) {
	for _, value := range values {
		schema.Enum = append(schema.Enum, value)
	}
}
