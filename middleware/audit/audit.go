// Package audit logs one event for each request to a route, with credentials redacted.
package audit

import (
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
	"github.com/margay-gateway/margay/middleware"
)

// New returns the step, or nil if the route is not audited. It comes first, so
// that it sees refusals, and no header that a transform has filled with a secret.
func New(route *config.Route, log zerolog.Logger) middleware.Middleware {
	if route.Audit == nil {
		return nil
	}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			// Without a level, so that no log level switches auditing off.
			event := log.Log().Str("route", route.Name).Str("method", ex.Method).Str("host", ex.Authority()).Str("path", ex.Path).
				Str("query", redactQuery(ex.Query)).Str("client", ex.ClientText).Dict("request_headers", redactHeaders(ex.Header))
			err := next(ex)
			if subject := ex.Claims["sub"]; len(subject) > 0 {
				event.Str("subject", subject[0])
			}
			if ex.Identity != "" {
				event.Str("identity", ex.Identity)
			}
			if ex.RequestID != "" {
				event.Str("request_id", ex.RequestID)
			}
			if err != nil {
				refusal := middleware.AsError(err)
				event.Int("status", refusal.Status).Str("refusal", refusal.Detail).Msg("audit")
				return err
			}
			reply := ex.Response
			if event.Int("status", reply.StatusCode); route.Audit.FullResponse {
				event.Dict("response_headers", redactHeaders(reply.Header))
			}
			if !route.Audit.FullResponse || reply.StatusCode == http.StatusSwitchingProtocols {
				event.Msg("audit")
			} else {
				reply.Body = &recorder{ReadCloser: reply.Body, room: route.Audit.BodyBytes, event: event}
			}
			return nil
		}
	}
}

// recorder passes a body on as it comes, and logs the event when it is closed.
type recorder struct {
	io.ReadCloser
	event     *zerolog.Event
	body      []byte
	room      int
	truncated bool
}

func (r *recorder) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	kept := min(n, r.room-len(r.body))
	r.body, r.truncated = append(r.body, p[:kept]...), r.truncated || kept < n
	return n, err
}

func (r *recorder) Close() error {
	r.event.Str("response_body", redactBody(string(r.body))).Bool("truncated", r.truncated).Msg("audit")
	return r.ReadCloser.Close()
}

func redactHeaders(header http.Header) *zerolog.Event {
	fields := new(zerolog.Event).CreateDict()
	for _, name := range slices.Sorted(maps.Keys(header)) {
		value := strings.Join(header[name], ", ")
		if config.IsSecretName(name) {
			value = config.Redacted
		} else if name == "Referer" || name == "Location" {
			value = redactURL(value)
		}
		fields.Str(name, value)
	}
	return fields
}

// redactURL covers the fragment too, where OAuth's implicit flow puts its token.
func redactURL(url string) string {
	parts := strings.Split(url, "#")
	if before, query, found := strings.Cut(parts[0], "?"); found {
		parts[0] = before + "?" + redactQuery(query)
	}
	for i := 1; i < len(parts); i++ {
		parts[i] = redactQuery(parts[i])
	}
	return strings.Join(parts, "#")
}

func redactQuery(query string) string {
	parameters := strings.Split(query, "&")
	for i, parameter := range parameters {
		if name, _, valued := strings.Cut(parameter, "="); valued && config.IsSecretName(match.ParameterName(parameter)) {
			parameters[i] = name + "=" + config.Redacted
		}
	}
	return strings.Join(parameters, "&")
}

// jsonMember also finds a value that the size limit has cut short.
var jsonMember = regexp.MustCompile(`("([^"\\]{1,64})"\s*:\s*")(?:[^"\\]|\\.)*`)

func redactBody(body string) string {
	if isForm := !strings.ContainsAny(strings.TrimSpace(body), "\" \n"); isForm {
		return redactQuery(body)
	}
	return jsonMember.ReplaceAllStringFunc(body, func(member string) string {
		if parts := jsonMember.FindStringSubmatch(member); config.IsSecretName(parts[2]) {
			return parts[1] + config.Redacted
		}
		return member
	})
}
