package config

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// HeaderRule sets a header to Value, or replaces Find with Value in it.
type HeaderRule struct {
	Name  string // canonical
	Find  Piece  // the zero Piece for a rule that sets
	Value []Piece
}

// Piece is literal text, or a variable.
type Piece struct {
	Text     string
	Variable Variable
}

// Variable is a placeholder of a header transform that depends on the request.
type Variable string

// The variables. Any other has no value.
const (
	RemoteIPAddress   Variable = "{RemoteIpAddress}"
	UpstreamHost      Variable = "{UpstreamHost}"
	TraceID           Variable = "{TraceId}"
	DownstreamBaseURL Variable = "{DownstreamBaseUrl}"
)

var (
	headerPlaceholder = regexp.MustCompile(`\{[A-Za-z][\w.-]*\}`)
	referenceText     = regexp.MustCompile(`\$\{[^}]*\}`)
	headerVariables   = []string{"{BaseUrl}", string(RemoteIPAddress), string(UpstreamHost), string(TraceID)}
	framingHeaders    = []string{"Connection", "Content-Length", "Keep-Alive", "Transfer-Encoding", "Upgrade"}
)

func (b *binder) headerRules(owner *document.Node, key string) []HeaderRule {
	var rules []HeaderRule
	for _, n := range document.Inherit(owner.Get(key), b.global.Get(key)).Items() {
		rule := HeaderRule{Name: b.headerName(n, n.Key())}
		if !httpguts.ValidHeaderFieldValue(n.Text()) {
			b.Error(n, diag.BadValue, n.Quoted()+" holds a line break or another control character", "remove it")
		}
		if slices.Contains(framingHeaders, rule.Name) {
			b.Warn(n, diag.Ignored, "the gateway manages this header itself, so the rule is ignored", "remove it")
			continue
		}
		if b.parent != nil && key == "UpstreamHeaderTransform" && !n.Within(b.file) && (n.Referenced() || IsSecretName(rule.Name)) {
			// It may be a secret, and the team chooses where the request goes. The client's value is still removed.
			rules = append(rules, HeaderRule{Name: rule.Name, Value: []Piece{{Variable: "withheld"}}})
			continue
		}
		// A comma that a reference brings in is part of a value.
		if !strings.Contains(referenceText.ReplaceAllString(n.Shown(), ""), ",") {
			rule.Value = []Piece{b.piece(n, n.Text())}
			rules = append(rules, rule)
			continue
		}
		find, rest, _ := strings.Cut(n.Text(), ",")
		replacement, _, more := strings.Cut(rest, ",")
		if more {
			b.Warn(n, diag.SuspectValue, `a rule with a comma is "find, replace", and what follows a second comma is ignored`,
				"to set a value that holds commas, write it as ${env:NAME:-the value}")
		}
		if rule.Find.Text = find; Variable(find) == DownstreamBaseURL && key == "DownstreamHeaderTransform" {
			rule.Find = Piece{Variable: DownstreamBaseURL}
		}
		if rule.Value = b.pieces(n, strings.TrimLeft(replacement, " \t")); find != "" {
			rules = append(rules, rule)
		}
	}
	return rules
}

func (b *binder) pieces(n *document.Node, text string) []Piece {
	var pieces []Piece
	at := 0
	for _, span := range headerPlaceholder.FindAllStringIndex(text, -1) {
		pieces = append(pieces, Piece{Text: text[at:span[0]]}, b.piece(n, text[span[0]:span[1]]))
		at = span[1]
	}
	return append(pieces, Piece{Text: text[at:]})
}

// piece reads text that is either one whole placeholder or literal.
func (b *binder) piece(n *document.Node, text string) Piece {
	switch {
	case !strings.HasPrefix(text, "{") || headerPlaceholder.FindString(text) != text || n.Referenced() && !strings.Contains(n.Shown(), text):
		return Piece{Text: text}
	case text == "{BaseUrl}":
		return Piece{Text: cmp.Or(b.global.Get("BaseUrl").Trimmed(), "http://localhost:5000")}
	case !slices.Contains(headerVariables, text):
		b.Warn(n, diag.UnfilledPlaceholder, text+" has no value here, so the rule sets nothing",
			document.Suggest(text, headerVariables, "use one of "+strings.Join(headerVariables, ", ")))
		return Piece{Variable: "unknown"}
	}
	return Piece{Variable: Variable(text)}
}
