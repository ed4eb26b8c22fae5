package match

import "strings"

// Claims are the verified claims of a token, as text. They are shared, so never changed in place.
type Claims map[string][]string

// dotNetNames are the claims that .NET renames to URIs, by the URI's ending.
var dotNetNames = map[string][]string{
	"/claims/nameidentifier": {"sub"},
	"/claims/emailaddress":   {"email"},
	"/claims/role":           {"role", "roles"},
}

// Values returns a claim's values. A .NET claim URI that the token lacks stands for its short name.
func (c Claims) Values(name string) []string {
	values, found := c[name]
	if at := strings.LastIndex(name, "/claims/"); !found && at >= 0 {
		for _, short := range dotNetNames[name[at:]] {
			values = append(values, c[short]...)
		}
	}
	return values
}
