package config

import (
	"regexp"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// Written is parts of a route as they are written, less any secret, for showing to people.
type Written struct {
	Host string
	// Target is DownstreamPathTemplate, or PrefixRewrite.
	Target string
	// Conditions has one text for each of Match.Headers, then Match.Conditions, and last one for Match.Sources.
	Conditions []string

	concealed bool
	path      document.Place
}

var literalParameter = regexp.MustCompile(`([?&]([^=&]+)=)[^&{]+(&|$)`)

func written(n, path *document.Node) Written {
	target := n.Get("DownstreamPathTemplate")
	if target.Trimmed() == "" {
		target = n.Get("PrefixRewrite")
	}
	w := Written{Host: n.Get("UpstreamHost").Shown(), Target: target.Shown(), path: path.Place()}
	if strings.Contains(w.Target, "?") {
		// Twice, since neighbours share their "&".
		for range 2 {
			w.Target = literalParameter.ReplaceAllStringFunc(w.Target, func(parameter string) string {
				if parts := literalParameter.FindStringSubmatch(parameter); IsSecretName(parts[2]) {
					return parts[1] + Redacted + parts[3]
				}
				return parameter
			})
		}
	}
	w.concealed = w.Target != target.Text() || target.Referenced()
	w.Conditions = conditionTexts(n)
	return w
}

var (
	conditionNouns = map[match.Source]string{match.InHeaders: "header", match.InCookies: "cookie", match.InQuery: "parameter", match.InClaims: "claim"}
	conditionVerbs = map[string]string{"Exact": "is", "Prefix": "starts with", "Contains": "contains", "Regex": "matches"}
)

func conditionTexts(n *document.Node) []string {
	var texts []string
	value := func(name string, n *document.Node) string {
		if IsSecretName(name) && !n.Referenced() {
			return Redacted
		}
		return document.Quote(n.Shown())
	}
	for _, header := range n.Get("UpstreamHeaderTemplates").Items() {
		texts = append(texts, "header "+header.Key()+" matches "+value(header.Key(), header))
	}
	for _, source := range conditionSources {
		for _, condition := range n.Get("Match", string(source)).Items() {
			name, test := condition.Get("Name").Shown(), "is present"
			for _, key := range condition.Items() {
				if verb := conditionVerbs[key.Key()]; verb != "" {
					test = verb + " " + value(name, key)
				}
			}
			text := conditionNouns[source] + " " + name + " " + test
			if condition.Get("Not").Bool(false) {
				text = "not: " + text
			}
			texts = append(texts, text)
		}
	}
	if sources := n.Get("Match", "SourceIPs"); len(sources.Items()) > 0 {
		texts = append(texts, "client in "+pathKeyText(sources))
	}
	return texts
}

// Finding describes a problem with the route, at its upstream path.
func (r *Route) Finding(severity diag.Severity, code diag.Code, message, help string) diag.Diagnostic {
	finding := r.Written.path.Finding(severity, code, message, help)
	if finding.File == "" {
		finding.Position = r.Position
	}
	return finding
}

// Concealed returns the route with a downstream path that may be shown: its references stand as they are written.
func (r *Route) Concealed() *Route {
	if !r.Written.concealed {
		return r
	}
	shown := *r
	if r.Target == nil {
		shown.PrefixRewrite = r.Written.Target
		return &shown
	}
	// Stand-ins that need no escaping carry each reference through the parser.
	references := referenceText.FindAllString(r.Written.Target, -1)
	shown.Target = &match.Target{Path: match.Text{Lead: r.Written.Target}}
	const standIn = "~ref~"
	if target, err := match.ParseTarget(referenceText.ReplaceAllString(r.Written.Target, standIn)); err == nil {
		restore := func(literal string) string {
			for at := 0; len(references) > 0 && strings.Contains(literal[at:], standIn); references = references[1:] {
				at += strings.Index(literal[at:], standIn)
				literal = literal[:at] + references[0] + literal[at+len(standIn):]
				at += len(references[0])
			}
			return literal
		}
		target.Path = target.Path.MapLiterals(restore)
		for i := range target.Query {
			target.Query[i] = target.Query[i].MapLiterals(restore)
		}
		shown.Target = target
	}
	return &shown
}
