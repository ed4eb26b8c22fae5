package config

import (
	"cmp"
	"fmt"
	"time"

	"github.com/margay-gateway/margay/config/internal/document"
)

// Cache is how a route's replies are cached.
type Cache struct {
	TTL      time.Duration
	Region   string
	HashBody bool
	// KeyHeaders are the request headers that may say who is asking.
	KeyHeaders []string
	// Generation changes with any setting that could make a stored reply wrong.
	Generation string
}

// cache returns nil if nothing is cached.
func (b *binder) cache(e entry, n *document.Node) *Cache {
	ttl := positiveOr(n.Get("TtlSeconds"), time.Second, 0)
	if ttl == 0 {
		return nil
	}
	header := n.Get("Header")
	cache := &Cache{
		TTL: ttl, Region: n.Get("Region").Text(), HashBody: n.Get("EnableContentHashing").Bool(false),
		KeyHeaders: []string{cmp.Or(b.headerName(header, header.Text()), "Oc-Cache-Control"), "Authorization", "Cookie"},
		Generation: fmt.Sprint(e.ID, n.Digest(), e.Method, e.Handlers),
	}
	for _, guard := range e.Guards {
		if guard.External != nil {
			cache.KeyHeaders = append(cache.KeyHeaders, guard.External.CopyHeaders...)
		}
	}
	for _, rule := range e.Claims.Headers {
		cache.KeyHeaders = append(cache.KeyHeaders, rule.Name)
	}
	for _, rule := range e.RequestHeaders {
		// Only fixed text: a value that differs with each request would defeat the cache.
		if rule.Find == (Piece{}) && rule.Value[0].Variable == "" {
			cache.KeyHeaders = append(cache.KeyHeaders, rule.Name)
		}
	}
	return cache
}
