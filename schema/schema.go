// Package schema embeds the JSON Schema of the configuration file. It is the one
// list of keys: the loader, editors and the key reference all read it.
//
// The loader knows five keywords of its own:
//
//	x-replaces     an older name, which overrides the current one that it names
//	x-replaced-by  a name that Ocelot dropped; the current one that it names wins
//	x-retired      a dropped key that has no effect
//	x-shorthand    the key of an object that a lone string stands for
//	x-silent       other tools' keys, which draw no warning
//
// An unknown key is an error where additionalProperties is false, and else a warning.
package schema

import _ "embed" // for the schema file

//go:embed margay.schema.json
var config string

// Config returns the schema of ocelot.json.
func Config() []byte { return []byte(config) }

//go:embed routes.test.schema.json
var routeTests string

// RouteTests returns the schema of routes.test.json.
func RouteTests() []byte { return []byte(routeTests) }
