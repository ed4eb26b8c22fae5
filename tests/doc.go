// Package tests drives the real margay binary from outside, over loopback.
//
// A test starts its backends, describes the routes and talks to the gateway:
//
//	onEachEngine(t, func(t *testing.T, f *fixture) {
//		shop := newBackend(t, "shop", nil)
//		g := f.serve(routes(route("/shop/{rest}", "/api/{rest}", shop)))
//		g.get("/shop/7").wantFrom(shop)
//	})
//
// The harness is in the harness_*_test.go files. Every process has a folder,
// ports and an environment of its own, and fails its test if it reports a data
// race or a panic. Tests wait for events, never for a length of time.
package tests
