// Package tracing makes an OpenTelemetry span for each request and one for each
// downstream call, and passes them on in W3C headers. Spans hold no query and no header.
package tracing

import (
	"cmp"
	"net"
	"net/http"
	"strconv"
	"strings"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/margay-gateway/margay/middleware"
)

// Tracer makes spans. A nil Tracer makes none.
type Tracer struct {
	spans trace.Tracer
	w3c   propagation.TraceContext
}

// New returns nil without a provider.
func New(provider trace.TracerProvider) *Tracer {
	if provider == nil {
		return nil
	}
	return &Tracer{spans: provider.Tracer("github.com/margay-gateway/margay")}
}

var knownMethods = map[string]string{
	http.MethodGet: "GET", http.MethodHead: "HEAD", http.MethodPost: "POST", http.MethodPut: "PUT", http.MethodPatch: "PATCH",
	http.MethodDelete: "DELETE", http.MethodOptions: "OPTIONS", http.MethodTrace: "TRACE", http.MethodConnect: "CONNECT",
}

// spanName keeps a client from making up names.
func spanName(method string) string { return cmp.Or(knownMethods[method], "HTTP") }

func methodAttribute(method string) attribute.KeyValue {
	return attribute.String("http.request.method", cmp.Or(knownMethods[method], "_OTHER"))
}

// Begin starts the request's span.
func (t *Tracer) Begin(ex *middleware.Exchange) trace.Span {
	ctx, span := t.spans.Start(t.w3c.Extract(ex.Context, propagation.HeaderCarrier(ex.Header)), spanName(ex.Method),
		trace.WithSpanKind(trace.SpanKindServer), trace.WithAttributes(
			methodAttribute(ex.Method), attribute.String("url.scheme", ex.Scheme()), attribute.String("url.path", strings.ToValidUTF8(ex.Path, "\uFFFD")),
			attribute.String("server.address", strings.ToValidUTF8(ex.Host, "\uFFFD")), attribute.String("client.address", ex.ClientText)))
	ex.Context = ctx
	t.w3c.Inject(ctx, propagation.HeaderCarrier(ex.Header))
	return span
}

// End ends the request's span. The route is "" if none matched, and the failure nil unless the gateway met one.
func End(span trace.Span, method, route string, status int, failure *middleware.Error) {
	if route != "" {
		span.SetName(spanName(method) + " " + route)
		span.SetAttributes(attribute.String("http.route", route))
	}
	span.SetAttributes(attribute.Int("http.response.status_code", status))
	if failure != nil && failure.Status >= http.StatusInternalServerError {
		span.SetStatus(codes.Error, failure.Detail)
	} else if status >= http.StatusInternalServerError {
		span.SetStatus(codes.Error, "")
	}
	span.End()
}

// Call returns the step whose span covers one downstream call up to the head of its reply, or nil.
func (t *Tracer) Call() middleware.Middleware {
	if t == nil {
		return nil
	}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			host, digits, _ := net.SplitHostPort(ex.Out.To.Addr)
			port, _ := strconv.Atoi(digits)
			outer := ex.Context
			ctx, span := t.spans.Start(outer, spanName(ex.Out.Method), trace.WithSpanKind(trace.SpanKindClient), trace.WithAttributes(
				methodAttribute(ex.Out.Method), attribute.String("server.address", host), attribute.Int("server.port", port),
				attribute.Int("http.request.resend_count", len(ex.Tried))))
			defer span.End()
			t.w3c.Inject(ctx, propagation.HeaderCarrier(ex.Header))
			ex.Context = ctx
			err := next(ex)
			if ex.Context = outer; err != nil {
				span.SetStatus(codes.Error, middleware.AsError(err).Detail)
				return err
			}
			if span.SetAttributes(attribute.Int("http.response.status_code", ex.Response.StatusCode)); ex.Response.StatusCode >= http.StatusBadRequest {
				span.SetStatus(codes.Error, "")
			}
			return nil
		}
	}
}
