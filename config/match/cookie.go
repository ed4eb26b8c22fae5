package match

import (
	"iter"
	"net/http"
	"strings"
)

// cookies yields the values of a cookie. Unlike net/http it keeps those with unusual bytes, and allocates nothing.
func cookies(header http.Header, name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range header["Cookie"] {
			for pair := range strings.SplitSeq(line, ";") {
				key, value, _ := strings.Cut(pair, "=")
				if value = strings.TrimSpace(value); len(value) > 1 && value[0] == '"' && value[len(value)-1] == '"' {
					value = value[1 : len(value)-1]
				}
				if strings.TrimSpace(key) == name && !yield(value) {
					return
				}
			}
		}
	}
}

// Cookie returns the first value of a cookie, or "".
func Cookie(header http.Header, name string) string {
	for value := range cookies(header, name) {
		return value
	}
	return ""
}
