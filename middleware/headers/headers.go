// Package headers applies UpstreamHeaderTransform and DownstreamHeaderTransform.
package headers

import (
	"strings"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// New returns the step, or nil if there are no rules. The gateway's own refusals are not edited.
func New(request, response []config.HeaderRule) middleware.Middleware {
	if len(request)+len(response) == 0 {
		return nil
	}
	return func(next middleware.Handler) middleware.Handler {
		return func(ex *middleware.Exchange) error {
			for i := range request {
				editRequest(ex, &request[i])
			}
			if err := next(ex); err != nil {
				return err
			}
			for i := range response {
				editResponse(ex, &response[i])
			}
			return nil
		}
	}
}

func sets(rule *config.HeaderRule) bool { return rule.Find == config.Piece{} }

func editRequest(ex *middleware.Exchange, rule *config.HeaderRule) {
	value, known := expand(ex, rule.Value)
	switch {
	case rule.Name == "Host":
		if known && sets(rule) {
			ex.Out.Host = value
		} else if known && strings.Contains(ex.Authority(), rule.Find.Text) {
			ex.Out.Host = strings.ReplaceAll(ex.Authority(), rule.Find.Text, value)
		}
	case sets(rule):
		if ex.RemoveHeader(rule.Name); known {
			ex.SetHeader(rule.Name, value)
		}
	case known:
		replace(ex.Header, rule.Name, rule.Find.Text, value)
	}
}

func editResponse(ex *middleware.Exchange, rule *config.HeaderRule) {
	header := ex.Response.Header
	value, known := expand(ex, rule.Value)
	switch {
	case !known:
	case sets(rule):
		if header[rule.Name] == nil || describesContent(rule.Name) {
			header[rule.Name] = ex.Line(value)
		}
	case rule.Find.Variable != config.DownstreamBaseURL:
		replace(header, rule.Name, rule.Find.Text, value)
	case header[rule.Name] != nil && ex.Out.To.Addr != "":
		replace(header, rule.Name, ex.Out.To.BaseURL()+"/", strings.TrimSuffix(value, "/")+"/")
	}
}

// describesContent lists .NET's content headers, which Ocelot overwrites.
func describesContent(name string) bool {
	return strings.HasPrefix(name, "Content-") || name == "Expires" || name == "Last-Modified" || name == "Allow"
}

// replace makes a new list of values, since the old one may belong to the cache.
func replace(header map[string][]string, name, find, replacement string) {
	old := header[name]
	if old == nil {
		return
	}
	values := make([]string, len(old))
	for i, value := range old {
		values[i] = strings.ReplaceAll(value, find, replacement)
	}
	header[name] = values
}

func expand(ex *middleware.Exchange, pieces []config.Piece) (text string, known bool) {
	for _, piece := range pieces {
		value := piece.Text
		switch piece.Variable {
		case config.RemoteIPAddress:
			value = ex.ClientText
		case config.UpstreamHost:
			value = ex.Authority()
		case config.TraceID:
			value = ex.TraceID()
		}
		if value == "" && piece.Variable != "" {
			return "", false
		}
		text += value
	}
	return text, true
}
