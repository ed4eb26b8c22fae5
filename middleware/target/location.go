package target

import (
	"strings"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/config/match"
)

// Location returns where a redirect sends a request that has matched it.
func Location(redirect *config.Redirect, r *match.Request) string {
	path := string(fill(nil, &redirect.Path, r, intoPath, ""))
	// A Location that starts with two slashes, of either kind, would name a host.
	for trimmed := ""; trimmed != path; {
		trimmed = path
		path = strings.TrimPrefix(strings.TrimLeft(path, "/"), "%5C")
	}
	query := append(fill([]byte("&"), &redirect.Query, r, intoQuery, ""), '&')
	query = intoQuery[match.FromQuery].Append(query, r.Query)
	if joined := strings.Trim(string(query), "&"); joined != "" {
		path += "?" + joined
	}
	return redirect.Origin + "/" + path + redirect.Fragment
}
