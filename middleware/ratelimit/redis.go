package ratelimit

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
)

const probeInterval = 250 * time.Millisecond

//go:embed take.lua
var takeSource string

// Shared keeps counts in Redis, where all replicas see them.
type Shared struct {
	client    *redis.Client
	keyPrefix string
	script    *redis.Script
	log       zerolog.Logger

	down    atomic.Bool
	failed  chan error // wakes the probe, once for each outage
	stop    context.CancelFunc
	stopped chan struct{}
}

// NewShared returns a store that counts in Redis. The client's timeouts bound the
// wait of the requests that discover an outage. It stays the caller's to close.
func NewShared(client *redis.Client, prefix string, log zerolog.Logger) *Shared {
	ctx, stop := context.WithCancel(context.Background())
	s := &Shared{
		client: client, keyPrefix: prefix + ":limit:1:", script: redis.NewScript(takeSource), log: log,
		failed: make(chan error, 1), stop: stop, stopped: make(chan struct{}),
	}
	go s.watchOutages(ctx)
	return s
}

// Close stops the probe.
func (s *Shared) Close() {
	s.stop()
	<-s.stopped
}

// NewCounter returns a counter whose counts are those of every counter with this
// route ID and quota, on any replica. While Redis is down, local counts instead.
func (s *Shared) NewCounter(routeID string, quota config.Quota, local Counter) Counter {
	scope := fmt.Sprintf("%q %d %d %d %d %d %q ", routeID, quota.Limit, quota.Period, quota.Wait, quota.Burst, quota.KeyBy, quota.KeyName)
	return &sharedCounter{shared: s, scope: scope, quota: quota, local: local}
}

type sharedCounter struct {
	shared *Shared
	scope  string
	quota  config.Quota
	local  Counter
}

func (c *sharedCounter) Take(client string, now time.Time) Verdict {
	s := c.shared
	if !s.down.Load() {
		// A client's ID may be a secret, and of any length.
		digest := sha256.Sum256([]byte(c.scope + client))
		verdict, err := s.take(context.Background(), hex.EncodeToString(digest[:16]), &c.quota, now)
		if err == nil {
			return verdict
		}
		if s.down.CompareAndSwap(false, true) {
			s.failed <- err
		}
	}
	return c.local.Take(client, now)
}

func (s *Shared) take(ctx context.Context, account string, quota *config.Quota, now time.Time) (Verdict, error) {
	run := func(verb, script string) ([]int64, error) {
		command := redis.NewCmd(ctx, verb, script, 1, s.keyPrefix+account,
			quota.Limit, max(1, quota.Period.Microseconds()), quota.Wait.Microseconds(), quota.Burst)
		if err := s.client.Process(ctx, sentOnce{command}); err != nil {
			return nil, err
		}
		return command.Int64Slice()
	}
	reply, err := run("evalsha", s.script.Hash())
	if redis.HasErrorPrefix(err, "NOSCRIPT") {
		reply, err = run("eval", takeSource)
	}
	if err != nil {
		return Verdict{}, err
	}
	if len(reply) != 3 {
		return Verdict{}, fmt.Errorf("unexpected reply %v", reply)
	}
	// The reset comes as a span, since Redis's clock may differ from ours.
	return Verdict{Admitted: reply[0] == 1, Remaining: reply[1], Reset: now.Add(time.Duration(reply[2]) * time.Microsecond)}, nil
}

// sentOnce is a command that no client retries: one whose reply was lost may have counted.
type sentOnce struct{ *redis.Cmd }

func (sentOnce) NoRetry() bool { return true }

func (s *Shared) watchOutages(ctx context.Context) {
	defer close(s.stopped)
	for {
		select {
		case <-ctx.Done():
			return
		case err := <-s.failed:
			s.log.Warn().Err(err).Msg("Redis is unavailable; rate limits are counted by each replica")
		}
		if !s.awaitRecovery(ctx) {
			return
		}
		s.down.Store(false)
		s.log.Info().Msg("rate limits are counted in Redis again")
	}
}

// awaitRecovery probes with a real count, because a full or read-only Redis still answers PING.
func (s *Shared) awaitRecovery(ctx context.Context) bool {
	for {
		select {
		case <-ctx.Done():
			return false
		case now := <-time.After(probeInterval):
			if _, err := s.take(ctx, "probe", &config.Quota{Limit: 1, Period: time.Millisecond}, now); err == nil {
				return true
			}
		}
	}
}
