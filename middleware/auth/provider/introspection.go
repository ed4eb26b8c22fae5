package provider

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/margay-gateway/margay/config"
)

// introspectionTTL is how long a revoked token may go on working.
const introspectionTTL = 30 * time.Second

var errInactive = errors.New("the token is not active")

// introspector asks the provider about each token, as in RFC 7662.
type introspector struct {
	settings *config.Provider
	now      func() time.Time
	remember func(token string, accepted *verdict)
	client   *client
	calls    singleflight.Group
}

func newIntrospector(settings *config.Provider, o Options, remember func(string, *verdict)) *introspector {
	return &introspector{settings: settings, now: o.Now, remember: remember, client: newClient(o.Log)}
}

func (i *introspector) check(ctx context.Context, token string) (*verdict, error) {
	if token == "" {
		return nil, errMalformed
	}
	// The call is shared and may outlive this request, so it has its own token and no context.
	token = strings.Clone(token)
	select {
	case result := <-i.calls.DoChan(token, func() (any, error) { return i.judge(token) }):
		accepted, _ := result.Val.(*verdict)
		return accepted, result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (i *introspector) judge(token string) (*verdict, error) {
	reply, err := i.ask(token)
	if err != nil {
		err = fmt.Errorf("introspection: %w", err)
	}
	i.client.report(err)
	if err != nil {
		return nil, err
	}
	if string(reply["active"]) != "true" {
		return nil, errInactive
	}
	now := i.now()
	claims, expires, err := reply.validate(now, i.settings.Issuer, i.settings.Audiences)
	if err != nil {
		return nil, err
	}
	accepted := &verdict{claims: claims, until: now.Add(introspectionTTL)}
	if !expires.IsZero() && expires.Before(accepted.until) {
		accepted.until = expires
	}
	i.remember(token, accepted)
	return accepted, nil
}

func (i *introspector) ask(token string) (payload, error) {
	form := url.Values{"token": {token}, "token_type_hint": {"access_token"}}
	request, err := http.NewRequestWithContext(context.Background(), http.MethodPost, i.settings.IntrospectionURL, strings.NewReader(form.Encode()))
	if err != nil {
		return nil, withoutURL(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	// Unsent, but it lets net/http retry when a kept connection turns out to be closed.
	request.Header["Idempotency-Key"] = nil
	if i.settings.ClientID != "" {
		// RFC 6749, section 2.3.1
		request.SetBasicAuth(url.QueryEscape(i.settings.ClientID), url.QueryEscape(i.settings.ClientSecret))
	}
	var reply payload
	err = call(i.client, request, &reply)
	return reply, err
}

func (*introspector) stands(*verdict) bool { return true }

func (i *introspector) close() { i.client.close() }
