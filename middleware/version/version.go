// Package version decides which versions may serve a request.
package version

import (
	"context"

	"github.com/Masterminds/semver/v3"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

type accuracyKey struct{}

// WithAccuracy overrides the route's accuracy for the request that has this context.
func WithAccuracy(ctx context.Context, accuracy config.Accuracy) context.Context {
	return context.WithValue(ctx, accuracyKey{}, accuracy)
}

// New returns the step, or nil if the route has no versions.
func New(route *config.Route) middleware.Middleware {
	if route.Version == nil {
		return nil
	}
	return middleware.Check(func(ex *middleware.Exchange) error {
		wanted := *route.Version
		if asked := ex.AskedVersion; asked != nil {
			wanted.Wanted = semver.New(asked[0], asked[1], asked[2], "", "")
		}
		if accuracy, set := ex.Context.Value(accuracyKey{}).(config.Accuracy); set {
			wanted.Accuracy = accuracy
		}
		ex.Version = &wanted
		return nil
	})
}
