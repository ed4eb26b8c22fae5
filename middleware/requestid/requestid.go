// Package requestid gives each downstream request an ID, unless the client has.
package requestid

import (
	"crypto/rand"

	"github.com/margay-gateway/margay/middleware"
)

// New returns the step, or nil if no header is named.
func New(header string) middleware.Middleware {
	if header == "" {
		return nil
	}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			if sent := ex.Header[header]; len(sent) > 0 && sent[0] != "" {
				ex.RequestID = sent[0]
				return next(ex)
			}
			if ex.RequestID == "" {
				ex.RequestID = rand.Text()
			}
			ex.SetHeader(header, ex.RequestID)
			return next(ex)
		}
	}
}
