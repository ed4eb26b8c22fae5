package cache

import (
	"crypto/sha256"
	"encoding/binary"
	"net/http"
	"slices"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/margay-gateway/margay/middleware"
)

// key is a hash that no client can make collide with another's.
type key [sha256.Size]byte

// appendTexts frames each text, so that no two lists run together into the same bytes.
func appendTexts(out []byte, texts ...string) []byte {
	out = binary.AppendUvarint(out, uint64(len(texts)))
	for _, text := range texts {
		out = append(binary.AppendUvarint(out, uint64(len(text))), text...)
	}
	return out
}

func hashWithHeaders(ex *middleware.Exchange, out []byte, names []string) key {
	for _, name := range names {
		out = appendTexts(appendTexts(out, name), ex.Header[name]...)
	}
	ex.Scratch = out
	return sha256.Sum256(out)
}

func (c *routeCache) baseKey(ex *middleware.Exchange, body []byte) key {
	out := appendTexts(ex.Scratch[:0], c.scope, ex.Method, ex.Scheme(), ex.Authority(), ex.Path, ex.Query, ex.Out.Target, ex.Out.Host, ex.Identity)
	if wanted := ex.Version; wanted != nil && wanted.Wanted != nil {
		out = appendTexts(out, wanted.Wanted.String(), string(wanted.Accuracy))
	}
	if len(body) > 0 {
		digest := sha256.Sum256(body)
		out = appendTexts(out, string(digest[:]), ex.Header.Get("Content-Type"))
	}
	return hashWithHeaders(ex, out, c.KeyHeaders)
}

func variantKey(ex *middleware.Exchange, base key, vary []string) key {
	return hashWithHeaders(ex, append(ex.Scratch[:0], base[:]...), vary)
}

// varyOf lists the request headers that a reply depends on.
func varyOf(reply http.Header) []string {
	var names []string
	for name := range strings.SplitSeq(strings.Join(reply["Vary"], ","), ",") {
		if name = strings.TrimSpace(name); name != "" {
			names = append(names, http.CanonicalHeaderKey(strings.Clone(name)))
		}
	}
	// A backend that compresses often forgets to say so.
	if reply["Content-Encoding"] != nil {
		names = append(names, "Accept-Encoding")
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func storable(reply *http.Response) bool {
	status, header := reply.StatusCode, reply.Header
	switch {
	case status == http.StatusPartialContent || status == http.StatusNotModified:
		return false
	case (status < 200 || status > 399) && status != http.StatusNotFound && status != http.StatusGone:
		return false
	case header["Set-Cookie"] != nil || httpguts.HeaderValuesContainsToken(header["Vary"], "*"):
		return false
	}
	for directive := range strings.SplitSeq(strings.ToLower(strings.Join(header["Cache-Control"], ",")), ",") {
		name, _, _ := strings.Cut(directive, "=")
		if name = strings.TrimSpace(name); name == "no-store" || name == "private" {
			return false
		}
	}
	return true
}
