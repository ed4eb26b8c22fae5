package provider

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
)

const (
	callTimeout    = 5 * time.Second
	maxReplyBytes  = 1 << 20
	maxHeaderBytes = 64 << 10
	maxConnections = 64
	maxRedirects   = 5
)

// client makes bounded calls to a provider.
type client struct {
	http    http.Client
	log     zerolog.Logger
	failing atomic.Bool
	closed  atomic.Bool
}

func newClient(log zerolog.Logger) *client {
	return &client{log: log, http: http.Client{
		Timeout:       callTimeout,
		CheckRedirect: checkRedirect,
		Transport: &http.Transport{
			Proxy:                  http.ProxyFromEnvironment,
			DialContext:            (&net.Dialer{Timeout: callTimeout}).DialContext,
			TLSHandshakeTimeout:    callTimeout,
			MaxConnsPerHost:        maxConnections,
			MaxIdleConnsPerHost:    maxConnections,
			IdleConnTimeout:        time.Minute,
			MaxResponseHeaderBytes: maxHeaderBytes,
		},
	}}
}

func checkRedirect(next *http.Request, via []*http.Request) error {
	switch {
	case via[0].Method != http.MethodGet:
		return http.ErrUseLastResponse // a token goes only where the configuration says
	case len(via) > maxRedirects:
		return errors.New("too many redirects")
	case downgrades(via[len(via)-1].URL, next.URL):
		return errors.New("redirected from https to http")
	}
	return nil
}

func downgrades(from, to *url.URL) bool { return from.Scheme == "https" && to.Scheme != "https" }

func get[T any](ctx context.Context, c *client, address string, reply *T) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return withoutURL(err)
	}
	return call(c, request, reply)
}

// call decodes the JSON of a 200 reply. Its errors quote none of the body.
func call[T any](c *client, request *http.Request, reply *T) error {
	request.Header.Set("Accept", "application/json")
	request.Close = c.closed.Load()
	response, err := c.http.Do(request)
	if err != nil {
		return withoutURL(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	switch {
	case response.StatusCode != http.StatusOK:
		return fmt.Errorf("the reply has status %d", response.StatusCode)
	case err != nil:
		return err
	case len(body) > maxReplyBytes:
		return errors.New("the reply is too large")
	case json.Unmarshal(body, reply) != nil:
		return errors.New("the reply is not the expected JSON")
	}
	return nil
}

func withoutURL(err error) error {
	if wrapper, found := errors.AsType[*url.Error](err); found {
		return wrapper.Err
	}
	return err
}

// report logs the start and the end of an outage, not each attempt.
func (c *client) report(err error) {
	switch wasFailing := c.failing.Swap(err != nil); {
	case err != nil && !wasFailing:
		c.log.Warn().Err(err).Msg("authentication provider is failing")
	case err == nil && wasFailing:
		c.log.Info().Msg("authentication provider has recovered")
	}
}

// close leaves the client usable, but it keeps no more connections.
func (c *client) close() {
	c.closed.Store(true)
	c.http.CloseIdleConnections()
}
