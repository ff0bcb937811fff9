package server

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"time"
)

type schema struct {
	Ref         string            `json:"$ref,omitempty"`
	Type        string            `json:"type,omitempty"`
	Format      string            `json:"format,omitempty"`
	Description string            `json:"description,omitempty"`
	Nullable    bool              `json:"nullable,omitempty"`
	Enum        []string          `json:"enum,omitempty"`
	Items       *schema           `json:"items,omitempty"`
	Properties  map[string]schema `json:"properties,omitempty"`
	Required    []string          `json:"required,omitempty"`
	Values      *schema           `json:"additionalProperties,omitempty"`
}

// schemas holds the schemas of structs, by name. They are generated from the Go
// types, so they are never out of date.
type schemas map[string]schema

// of returns the schema of t as encoding/json writes it, and records every struct inside t.
func (known schemas) of(t reflect.Type) schema {
	switch t {
	case reflect.TypeFor[time.Time]():
		return schema{Type: "string", Format: "date-time"}
	case reflect.TypeFor[[]byte]():
		return schema{Type: "string", Format: "byte"}
	case reflect.TypeFor[json.RawMessage]():
		return schema{}
	}
	switch t.Kind() {
	case reflect.Pointer:
		return known.of(t.Elem())
	case reflect.String:
		return schema{Type: "string", Enum: enumTypes[t]}
	case reflect.Bool:
		return schema{Type: "boolean"}
	case reflect.Int32:
		return schema{Type: "integer", Format: "int32"}
	case reflect.Int, reflect.Int64:
		return schema{Type: "integer", Format: "int64"}
	case reflect.Float64:
		return schema{Type: "number", Format: "double"}
	case reflect.Slice:
		return schema{Type: "array", Items: new(known.of(t.Elem()))}
	case reflect.Map:
		return schema{Type: "object", Values: new(known.of(t.Elem()))}
	case reflect.Struct:
		name := strings.ToUpper(t.Name()[:1]) + t.Name()[1:]
		if _, seen := known[name]; !seen {
			known[name] = schema{} // ends the recursion for a struct that refers to itself
			s := schema{Type: "object", Properties: map[string]schema{}}
			known.addFields(&s, t)
			known[name] = s
		}
		return schema{Ref: "#/components/schemas/" + name}
	default:
		panic("openapi: there is no schema for " + t.String()) // every test of the document would fail here
	}
}

func (known schemas) addFields(s *schema, t reflect.Type) {
	for field := range t.Fields() {
		name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
		if field.Anonymous && name == "" {
			known.addFields(s, field.Type)
			continue
		}
		if name == "-" || !field.IsExported() {
			continue
		}
		property := known.of(field.Type)
		note := fieldNotes[t.Name()+"."+name]
		always := !strings.Contains(options, "omit")
		if property.Ref == "" { // OpenAPI allows no other field next to $ref
			property.Description = note.text
			property.Nullable = always && field.Type.Kind() == reflect.Pointer
			property.Enum = slices.Concat(property.Enum, note.enum)
		}
		if note.required || always && !note.optional {
			s.Required = append(s.Required, name)
		}
		s.Properties[name] = property
	}
}
