package config

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// ClaimRules put claims into the downstream request.
type ClaimRules struct{ Headers, Query, Path []ClaimRule }

// ClaimRule sets one claim, header, query parameter or placeholder from a claim.
type ClaimRule struct {
	Name string // what it sets; a header's name is canonical
	// Claim is "" for a rule of plain text, which only removes the client's value.
	Claim string
	// With Separators, the text is split at any of them and piece Index is taken.
	Separators string
	Index      int
}

var claimExpression = regexp.MustCompile(`^Claims\[([^\]]+)\]\s*>\s*value(?:\[(\d{1,6})\])?(?:\s*>(.+)|\s*)$`)

// claimRules returns a section's rules in the order that they apply.
func (b *binder) claimRules(section *document.Node) []ClaimRule {
	var rules []ClaimRule
	for _, n := range section.Items() {
		rule := ClaimRule{Name: n.Key()}
		if section.Key() == "AddHeadersToRequest" {
			rule.Name = b.headerName(n, n.Key())
		}
		text := strings.TrimLeft(n.Text(), " ")
		switch parts := claimExpression.FindStringSubmatch(text); {
		case parts != nil:
			rule.Claim, rule.Separators = parts[1], cmp.Or(strings.TrimSpace(parts[3]), parts[3])
			rule.Index, _ = strconv.Atoi(parts[2])
		case strings.HasPrefix(text, "Claims["):
			b.Error(n, diag.BadValue, n.Quoted()+" is not a claim expression", `write "Claims[sub] > value", or "Claims[sub] > value[1] > |" for one piece`)
		default:
			b.Warn(n, diag.SuspectValue, "plain text sets nothing here, and the client's own value is removed",
				`write "Claims[name] > value"; to set a header to fixed text, use UpstreamHeaderTransform`)
		}
		rules = append(rules, rule)
	}
	slices.SortStableFunc(rules, func(a, b ClaimRule) int { return cmp.Compare(strings.ToLower(a.Name), strings.ToLower(b.Name)) })
	return rules
}
