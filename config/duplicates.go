package config

import (
	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// findDuplicates compares the routes of one owner.
func (b *binder) findDuplicates(entries []entry) {
	type claim struct{ signature, method string }
	const allMethods, someMethod = "", " "
	claimed := make(map[claim]*entry, len(entries))
	for i := range entries {
		e := &entries[i]
		if e.Name == "" || b.parent != nil && e.node.Failed() {
			continue
		}
		at, quoted := e.path, document.Quote(e.Name)
		methods, own, opposite := e.Match.Methods, someMethod, allMethods
		if len(methods) == 0 {
			methods, own, opposite = []string{allMethods}, allMethods, someMethod
		}
		var twin *entry
		for _, method := range methods {
			if earlier := claimed[claim{e.signature, method}]; earlier != nil {
				twin = earlier
			} else {
				claimed[claim{e.signature, method}] = e
			}
		}
		if twin != nil {
			b.Error(at, diag.DuplicateRoute, quoted+" duplicates the route at "+twin.Position.String(),
				"remove one, or tell them apart by method, host or headers; Priority does not")
		} else if other := claimed[claim{e.signature, opposite}]; other != nil {
			b.Warn(at, diag.OverlappingRoute, quoted+" is also the route at "+other.Position.String()+", and only one of the two lists methods, so their order decides",
				"list the methods on both")
		}
		claimed[claim{e.signature, own}] = e
	}
}
