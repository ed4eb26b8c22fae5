package match

import (
	"strconv"
	"strings"
)

// CutVersion takes a prefix such as /_/1/2/3/_ off the path. Only Versioned routes match after that.
func (r *Request) CutVersion() {
	if !strings.HasPrefix(r.decoded, "/_/") {
		return
	}
	parts := strings.SplitN(r.decoded, "/", 7)
	if len(parts) < 6 || parts[5] != "_" {
		return
	}
	var version [3]uint64
	for i := range version {
		var err error
		if version[i], err = strconv.ParseUint(parts[2+i], 10, 63); err != nil {
			return
		}
	}
	rest := "/"
	if len(parts) == 7 {
		rest += strings.SplitN(r.Path, "/", 7)[6]
	}
	r.AskedVersion = &version
	r.SetPath(rest)
}
