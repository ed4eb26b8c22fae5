// Package cache keeps downstream replies for a while.
//
// Whatever may say who is asking is part of the key, so one user's reply never
// reaches another. Concurrent misses for one key make one downstream call.
package cache

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"net/http"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/middleware"
)

// streamPatience is how long others wait for a reply of unknown length, which
// arrives only as fast as the first client reads it.
const streamPatience = 2 * time.Second

type routeCache struct {
	*config.Cache
	store *Store
	scope string
	next  middleware.Handler
}

// New returns the step. Replies are kept apart by destination.
func New(settings *config.Cache, store *Store, destination string) middleware.Middleware {
	return func(next middleware.Handler) middleware.Handler {
		return (&routeCache{Cache: settings, store: store, scope: settings.Generation + destination, next: next}).handle
	}
}

func (c *routeCache) covers(ex *middleware.Exchange) bool {
	reads := ex.Method == http.MethodGet || ex.Method == http.MethodHead
	return ex.Upgrade == "" && (reads && ex.Body == nil || c.HashBody && (reads || ex.Method == http.MethodPost))
}

func (c *routeCache) handle(ex *middleware.Exchange) error {
	if !c.covers(ex) {
		return c.next(ex)
	}
	body, held, err := ex.HoldBody(c.store.largest)
	if err != nil {
		return err
	}
	if !held {
		return c.next(ex)
	}
	base := c.baseKey(ex, body)
	for {
		hit, wanted := c.find(ex, base)
		if hit != nil {
			ex.Response, ex.Out.To = middleware.NewResponse(hit.status, maps.Clone(hit.header), hit.body), hit.from
			return nil
		}
		underWay, finish := c.store.join(wanted)
		if finish != nil {
			if hit, _ := c.find(ex, base); hit == nil {
				return c.fetch(ex, base, finish)
			}
			finish(false) // another fetch ended just before this one joined
		}
		select {
		case <-underWay.done:
		case <-ex.Context.Done():
			return middleware.ClientGone(ex.Context.Err())
		}
		if underWay.useless {
			return c.fetch(ex, base, func(bool) {})
		}
	}
}

func (c *routeCache) find(ex *middleware.Exchange, base key) (*entry, key) {
	found := c.store.get(base)
	if found == nil || found.vary == nil {
		return found, base
	}
	variant := variantKey(ex, base, found.vary)
	return c.store.get(variant), variant
}

func (c *routeCache) fetch(ex *middleware.Exchange, base key, finish func(useless bool)) error {
	streaming := false
	defer func() {
		if !streaming {
			// If the client left, the next in line takes over.
			finish(ex.Context.Err() == nil)
		}
	}()
	if err := c.next(ex); err != nil {
		return err
	}
	reply := ex.Response
	headOnly := ex.Out.Method == http.MethodHead
	if !storable(reply) || reply.ContentLength > c.store.largest && !headOnly ||
		strings.HasPrefix(reply.Header.Get("Content-Type"), "text/event-stream") {
		return nil
	}
	keep := c.keeper(ex, base)
	if reply.ContentLength < 0 && !headOnly {
		streaming = true
		time.AfterFunc(streamPatience, func() { finish(true) })
		reply.Body = &recorder{ReadCloser: reply.Body, reply: reply, room: c.store.largest, keep: keep, finish: finish}
		return nil
	}
	body, err := ex.HoldReply(c.store.largest)
	if err == nil && len(ex.Response.Trailer) == 0 {
		keep(body)
		finish(false)
	}
	return err
}

// keeper copies the reply's head now, before later steps edit it, and returns what stores it with its body.
func (c *routeCache) keeper(ex *middleware.Exchange, base key) func(body []byte) {
	reply := &entry{status: ex.Response.StatusCode, header: ex.Response.Header.Clone(), from: ex.Out.To, region: c.Region, ttl: c.TTL}
	vary, own := varyOf(reply.header), base
	if vary != nil {
		own = variantKey(ex, base, vary)
	}
	return func(body []byte) {
		reply.body, reply.expires = bytes.Clone(body), c.store.now().Add(c.TTL)
		c.store.entries.Set(own, reply)
		if vary != nil {
			c.store.entries.Set(base, &entry{vary: vary, region: c.Region, ttl: c.TTL, expires: reply.expires})
		}
	}
}

// recorder passes a body on as it comes, and stores it if it ends whole and small enough.
type recorder struct {
	io.ReadCloser
	reply  *http.Response
	body   []byte
	room   int64
	keep   func([]byte)
	finish func(useless bool)
}

func (r *recorder) Read(p []byte) (int, error) {
	n, err := r.ReadCloser.Read(p)
	if r.room -= int64(n); r.room < 0 {
		r.body = nil
		r.finish(true)
		return n, err
	}
	if r.body = append(r.body, p[:n]...); errors.Is(err, io.EOF) && len(r.reply.Trailer) == 0 {
		r.keep(r.body)
		r.finish(false)
	}
	return n, err
}

func (r *recorder) Close() error {
	r.finish(true)
	return r.ReadCloser.Close()
}
