package aggregate

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"github.com/tailscale/hujson"
	"github.com/theory/jsonpath"
)

// selectValues returns the distinct values that a query selects, as text, in the order of the document.
func selectValues(query *jsonpath.Path, body []byte) []string {
	var decoded any
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	if decoder.Decode(&decoded) != nil {
		return nil
	}
	// Decoding loses the order of members and the spelling of numbers; this tree has both.
	tree, err := hujson.Parse(body)
	if err != nil {
		return nil
	}
	var found []*hujson.Value
	for _, node := range query.SelectLocated(decoded) {
		if value := tree.Find(node.Path.Pointer()); value != nil && node.Node != nil {
			found = append(found, value)
		}
	}
	slices.SortFunc(found, func(a, b *hujson.Value) int { return cmp.Compare(a.StartOffset, b.StartOffset) })
	var texts []string
	seen := map[string]bool{}
	for _, value := range found {
		if text := hujson.Literal(body[value.StartOffset:value.EndOffset]).String(); !seen[text] {
			seen[text], texts = true, append(texts, text)
		}
	}
	return texts
}
