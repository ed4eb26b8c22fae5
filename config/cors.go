package config

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// CORS is a route's policy on cross-origin requests.
type CORS struct {
	// Origins are in lower case. One may hold a *, or be nothing else.
	Origins []string
	// Methods and Headers are nil or ["*"] as written; see the key reference.
	Methods, Headers, Exposed []string
	Credentials               bool
	// MaxAge is in seconds; "" sends none.
	MaxAge string
}

var originPattern = regexp.MustCompile(`^(\*|null|[a-z][a-z0-9+.-]*://(\*\.)?[^/*?#\s]+)$`)

func (b *binder) cors(n *document.Node) *CORS {
	if n == nil {
		return nil
	}
	cors := &CORS{
		Methods: b.methods(n.Get("AllowedMethods")), Headers: n.Get("AllowedHeaders").Strings(), Exposed: n.Get("ExposedHeaders").Strings(),
		Credentials: n.Get("AllowCredentials").Bool(false),
	}
	b.headerNames(n.Get("AllowedHeaders"))
	b.headerNames(n.Get("ExposedHeaders"))
	for _, item := range n.Get("AllowedOrigins").Items() {
		origin := strings.ToLower(strings.TrimSuffix(item.Trimmed(), "/"))
		if !originPattern.MatchString(origin) {
			b.Error(item, diag.BadValue, item.Quoted()+" is not an origin", `write scheme and host, as in "https://app.example" or "https://*.example"`)
		}
		cors.Origins = append(cors.Origins, origin)
	}
	if cors.Credentials && slices.Contains(cors.Origins, "*") {
		b.Error(n.Get("AllowCredentials"), diag.Conflict, `AllowCredentials with the origin "*" would let every site act as the user`, "list the origins")
	}
	if age := n.Get("MaxAge"); age.Int(-1) >= 0 {
		cors.MaxAge = age.Trimmed()
	} else if age.Trimmed() != "" {
		cors.MaxAge = strconv.Itoa(int(b.duration(age, 0) / time.Second))
	}
	return cors
}
