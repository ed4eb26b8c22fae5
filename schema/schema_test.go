package schema_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/margay-gateway/margay/schema"
)

var update = flag.Bool("update", false, "rewrite docs/reference.md")

type node struct {
	Ref         string `json:"$ref"`
	Description string
	Type        string
	Default     json.RawMessage
	Enum        []string
	Items       *node
	Additional  json.RawMessage `json:"additionalProperties"`
	AllOf       []node
	AnyOf       []node
	Properties  members
	Definitions members `json:"$defs"`
}

type member struct {
	name string
	node
}

// members keeps the order of an object's keys.
type members []member

func (m *members) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	_, err := decoder.Token()
	for err == nil && decoder.More() {
		name, _ := decoder.Token()
		next := member{name: fmt.Sprint(name)}
		err = decoder.Decode(&next.node)
		*m = append(*m, next)
	}
	return err
}

func (n node) typeName() string {
	var element node
	switch name := strings.TrimPrefix(n.Ref, "#/$defs/"); {
	case name != "":
		return "[" + name + "](#" + strings.ToLower(name) + ")"
	case len(n.AnyOf) > 0:
		return n.AnyOf[0].typeName() + ", or " + n.AnyOf[1].typeName()
	case len(n.Enum) > 0:
		return "`" + strings.Join(n.Enum, "`, `") + "`"
	case n.Items != nil:
		return "list of " + n.Items.typeName()
	case json.Unmarshal(n.Additional, &element) == nil:
		return "map of " + element.typeName()
	}
	return n.Type
}

func TestReference_DescribesEveryKeyAndIsCurrent(t *testing.T) {
	var root node
	if err := json.Unmarshal(schema.Config(), &root); err != nil {
		t.Fatal(err)
	}
	page := "# Key reference\n\nGenerated from `schema/margay.schema.json` by `go test ./schema -update`.\n" +
		"A key without a default is empty, false or unset.\n"
	for _, object := range slices.Insert(root.Definitions, 0, member{"The file", root}) {
		page += "\n## " + object.name + "\n\n" + object.Description
		for _, part := range object.AllOf {
			page += " Also takes the keys of " + part.typeName() + "."
		}
		if string(object.Additional) == "false" {
			page += " An unknown key here is an error."
		}
		if page += "\n"; len(object.Properties) > 0 {
			page += "\n| Key | Type | Default | Meaning |\n| --- | --- | --- | --- |\n"
		}
		for _, key := range object.Properties {
			if key.Description == "" {
				t.Errorf("%s.%s has no description", object.name, key.name)
			}
			page += fmt.Sprintf("| `%s` | %s | %s | %s |\n", key.name, key.typeName(), strings.Trim(string(key.Default), `"`), strings.ReplaceAll(key.Description, "*", `\*`))
		}
	}
	const path = "../docs/reference.md"
	if *update {
		if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if current, _ := os.ReadFile(path); strings.ReplaceAll(string(current), "\r", "") != page {
		t.Error("docs/reference.md is out of date: run go test ./schema -update")
	}
}
