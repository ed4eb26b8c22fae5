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
	"github.com/margay-gateway/margay/config/match"
)

// introspectionTTL is how long a revoked token may go on working.
const introspectionTTL = 30 * time.Second

var errInactive = errors.New("the token is not active")

// introspector asks the provider about each token, as in RFC 7662.
type introspector struct {
	settings *config.Provider
	now      func() time.Time
	accepted memory
	client   *client
	calls    singleflight.Group
}

func (i *introspector) check(ctx context.Context, token string) (match.Claims, error) {
	if claims := i.accepted.recall(token, nil); claims != nil {
		return claims, nil
	}
	if token == "" {
		return nil, errMalformed
	}
	// The call is shared and may outlive this request, so it has its own token and no context.
	shared := strings.Clone(token)
	select {
	case result := <-i.calls.DoChan(shared, func() (any, error) { return i.judge(shared) }):
		claims, _ := result.Val.(match.Claims)
		return claims, result.Err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (i *introspector) judge(token string) (match.Claims, error) {
	if claims := i.accepted.recall(token, nil); claims != nil {
		return claims, nil // a call ended just before this one began
	}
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
	i.accepted.remember(token, accepted)
	return claims, nil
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

func (i *introspector) close() { i.client.close() }
