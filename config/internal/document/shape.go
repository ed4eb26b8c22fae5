package document

import (
	"bytes"
	"encoding/json"
	"maps"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v5"
)

// Shape is what a JSON Schema says about one value, as far as reading needs it.
type Shape struct {
	name       string
	kind       kind
	whole      bool              // an integer
	properties map[string]*Shape // by lower-cased name
	element    *Shape            // of a list or a map
	strict     bool              // an unknown key is an error
	silent     []string          // other tools' keys
	anyText    bool              // a string without enum or pattern, the only rules that the schemas have for one
	enum       []string
	examples   []string
	replacedBy string // the current name of a key that Ocelot dropped
	replaces   string // the current name of an older key, which it overrides
	retired    bool   // a key that Ocelot dropped, and that has no effect
	shorthand  string // the key that a lone string stands for
	unchecked  bool   // accepted, whatever it holds

	validator *jsonschema.Schema
}

type schemaJSON struct {
	Ref         string                 `json:"$ref"`
	Type        string                 `json:"type"`
	Properties  map[string]*schemaJSON `json:"properties"`
	Additional  json.RawMessage        `json:"additionalProperties"`
	Items       *schemaJSON            `json:"items"`
	AllOf       []*schemaJSON          `json:"allOf"`
	AnyOf       []*schemaJSON          `json:"anyOf"`
	Definitions map[string]*schemaJSON `json:"$defs"`
	Pattern     string                 `json:"pattern"`
	Enum        []string               `json:"enum"`
	Examples    []string               `json:"examples"`
	Silent      []string               `json:"x-silent"`
	ReplacedBy  string                 `json:"x-replaced-by"`
	Replaces    string                 `json:"x-replaces"`
	Shorthand   string                 `json:"x-shorthand"`
	Retired     bool                   `json:"x-retired"`
}

// Compile prepares an embedded schema, or one of its definitions. It panics on a faulty one.
func Compile(schema []byte, definition string) *Shape {
	var root schemaJSON
	if err := json.Unmarshal(schema, &root); err != nil {
		panic(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("embedded:///schema", bytes.NewReader(schema)); err != nil {
		panic(err)
	}
	start, pointer := &root, ""
	if definition != "" {
		start, pointer = root.Definitions[definition], "#/$defs/"+definition
	}
	shape := start.shape(root.Definitions)
	shape.validator = compiler.MustCompile("embedded:///schema" + pointer)
	return shape
}

func (s *schemaJSON) shape(definitions map[string]*schemaJSON) *Shape {
	shape := &Shape{}
	switch {
	case s.Ref != "":
		shape = definitions[strings.TrimPrefix(s.Ref, "#/$defs/")].shape(definitions)
	case len(s.AnyOf) > 0: // the first form is the full one; the others are shorthands for editors
		shape = s.AnyOf[0].shape(definitions)
		shape.shorthand = s.Shorthand
	case s.Type == "array":
		shape.kind, shape.element = kindList, s.Items.shape(definitions)
	case s.Type == "object":
		s.describeObject(shape, definitions)
	case s.Type == "integer" || s.Type == "number":
		shape.kind, shape.whole = kindNumber, s.Type == "integer"
	case s.Type == "boolean":
		shape.kind = kindBool
	case s.Type == "string":
		shape.enum, shape.examples = s.Enum, s.Examples
		shape.anyText = s.Enum == nil && s.Pattern == ""
	default:
		shape.unchecked = true
	}
	shape.replacedBy, shape.replaces, shape.retired = s.ReplacedBy, s.Replaces, s.Retired
	return shape
}

func (s *schemaJSON) describeObject(shape *Shape, definitions map[string]*schemaJSON) {
	shape.kind, shape.silent, shape.properties = kindObject, s.Silent, map[string]*Shape{}
	for _, part := range s.AllOf {
		maps.Copy(shape.properties, part.shape(definitions).properties)
	}
	for name, property := range s.Properties {
		child := property.shape(definitions)
		child.name = name
		shape.properties[strings.ToLower(name)] = child
	}
	var element schemaJSON
	if shape.strict = string(s.Additional) == "false"; !shape.strict && json.Unmarshal(s.Additional, &element) == nil {
		shape.element = element.shape(definitions)
	}
}

// Has reports whether the shape knows a key, in any case.
func (s *Shape) Has(key string) bool {
	property := s.properties[strings.ToLower(key)]
	return property != nil && !property.unchecked
}

// currentNames lists the keys worth suggesting.
func (s *Shape) currentNames() []string {
	var names []string
	for _, property := range s.properties {
		if property.replacedBy == "" && !property.retired {
			names = append(names, property.name)
		}
	}
	return names
}
