package provider

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/margay-gateway/margay/config"
)

const (
	refreshInterval  = 5 * time.Minute
	retryWithKeys    = 15 * time.Second
	retryWithoutKeys = time.Second

	// Tokens may prompt demandBurst fetches at once, then one per demandInterval.
	demandBurst    = 3
	demandInterval = 2 * time.Second

	// keyWait is the longest that a request waits for keys.
	keyWait = 3 * time.Second
)

// publishedKeys follows a provider's JWK Set, with one fetch at a time.
type publishedKeys struct {
	settings *config.Provider
	now      func() time.Time
	client   *client
	demand   *rate.Limiter
	latest   atomic.Pointer[keySet]

	lifetime context.Context
	stop     context.CancelFunc

	mu       sync.Mutex
	fetching chan struct{} // closed when the fetch under way ends; nil between fetches
	next     *time.Timer
}

func newPublishedKeys(settings *config.Provider, o Options) *publishedKeys {
	p := &publishedKeys{
		settings: settings, now: o.Now, client: newClient(o.Log),
		demand: rate.NewLimiter(rate.Every(demandInterval), demandBurst),
	}
	p.lifetime, p.stop = context.WithCancel(context.Background())
	p.mu.Lock()
	defer p.mu.Unlock()
	p.next = time.AfterFunc(refreshInterval, func() { p.join(always) })
	p.start()
	return p
}

func always() bool { return true }
func never() bool  { return false }

func (p *publishedKeys) current() *keySet { return p.latest.Load() }

func (p *publishedKeys) renew(ctx context.Context, settled func() bool) {
	deadline := time.Now().Add(keyWait)
	paced := func() bool { return p.demand.AllowN(p.now(), 1) }
	// A fetch already under way may predate the token's key, so a second one may follow.
	for _, mayStart := range []func() bool{never, paced} {
		if done := p.join(mayStart); done != nil {
			select {
			case <-done:
			case <-time.After(time.Until(deadline)):
				return
			case <-ctx.Done():
				return
			}
		}
		if settled() {
			return
		}
	}
}

// join returns the fetch under way. If there is none it starts one, if it may, or else returns nil.
func (p *publishedKeys) join(mayStart func() bool) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.fetching == nil && p.lifetime.Err() == nil && mayStart() {
		p.start()
	}
	return p.fetching
}

// start needs p.mu held.
func (p *publishedKeys) start() {
	p.fetching = make(chan struct{})
	go func() {
		pause := p.refresh()
		p.mu.Lock()
		defer p.mu.Unlock()
		close(p.fetching)
		p.fetching = nil
		if p.lifetime.Err() == nil {
			p.next.Reset(pause)
		}
	}()
}

// refresh returns the pause before the next one.
func (p *publishedKeys) refresh() time.Duration {
	keys, err := p.fetch()
	if p.lifetime.Err() == nil {
		p.client.report(err)
	}
	switch {
	case err == nil:
		// Remembered tokens stand for as long as the pointer does.
		if !reflect.DeepEqual(keys, p.current()) {
			p.latest.Store(keys)
		}
		return refreshInterval
	case p.current() == nil:
		return retryWithoutKeys
	default:
		return retryWithKeys
	}
}

func (p *publishedKeys) fetch() (*keySet, error) {
	where := discovery{Issuer: p.settings.Issuer, JWKSURI: p.settings.JWKSURI}
	if p.settings.Authority != "" {
		found, err := p.discover()
		if err != nil {
			return nil, fmt.Errorf("OIDC discovery: %w", err)
		}
		// The document has the last word on its issuer: Azure AD's differs from the authority.
		where = discovery{Issuer: cmp.Or(p.settings.Issuer, found.Issuer, p.settings.Authority), JWKSURI: found.JWKSURI}
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := get(p.lifetime, p.client, where.JWKSURI, &set); err != nil {
		return nil, fmt.Errorf("JWKS: %w", err)
	}
	keys := signingKeys(set.Keys)
	if len(keys) == 0 {
		return nil, errors.New("JWKS: the reply holds no public signing key")
	}
	return &keySet{issuer: where.Issuer, keys: keys}, nil
}

type discovery struct {
	Issuer  string `json:"issuer"`
	JWKSURI string `json:"jwks_uri"`
}

func (p *publishedKeys) discover() (discovery, error) {
	var found discovery
	authority, err := url.Parse(p.settings.Authority)
	if err != nil {
		return found, withoutURL(err)
	}
	if err := get(p.lifetime, p.client, authority.JoinPath(".well-known/openid-configuration").String(), &found); err != nil {
		return found, err
	}
	keys, err := url.Parse(found.JWKSURI)
	if err != nil || keys.Host == "" {
		return found, errors.New("the reply has no usable jwks_uri")
	}
	if downgrades(authority, keys) {
		return found, errors.New("the authority is https but its jwks_uri is not")
	}
	return found, nil
}

func (p *publishedKeys) close() {
	p.stop()
	if done := p.join(never); done != nil {
		<-done
	}
	p.next.Stop()
	p.client.close()
}
