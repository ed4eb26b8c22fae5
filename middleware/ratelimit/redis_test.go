package ratelimit

import (
	"context"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
	"github.com/margay-gateway/margay/tests/redistest"
)

// tally is a local counter, or a log, that counts its uses.
type tally struct{ atomic.Int64 }

func (n *tally) Take(string, time.Time) Verdict { return Verdict{Remaining: -n.Add(1)} }

func (n *tally) Write(line []byte) (int, error) {
	n.Add(1)
	return len(line), nil
}

func replica(t *testing.T, options redis.Options, log io.Writer) *Shared {
	client := redis.NewClient(&options)
	shared := NewShared(client, "test", zerolog.New(log))
	t.Cleanup(func() {
		client.Close()
		shared.Close()
	})
	return shared
}

func awaitRedis(t *testing.T, counter Counter, client string) Verdict {
	t.Helper()
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if verdict := counter.Take(client, time.Now()); verdict.Remaining >= 0 {
			return verdict
		}
	}
	t.Fatal("counting did not return to Redis")
	return Verdict{}
}

func TestShared_ThreeReplicasAdmitExactlyTheLimit(t *testing.T) {
	server := redistest.Start(t)
	for _, quota := range []config.Quota{{Limit: 100, Period: time.Hour}, {Limit: 1, Period: time.Hour, Burst: 100}} {
		var admitted, local tally
		var clients sync.WaitGroup
		for range 3 {
			counter := replica(t, redis.Options{Addr: server.Addr}, io.Discard).NewCounter("route", quota, &local)
			for range 8 {
				clients.Go(func() {
					for range 15 {
						if counter.Take("client", time.Now()).Admitted {
							admitted.Add(1)
						}
					}
				})
			}
		}
		if clients.Wait(); admitted.Load() != 100 || local.Load() != 0 {
			t.Errorf("%+v: admitted %d, counted %d locally", quota, admitted.Load(), local.Load())
		}
	}
}

func TestShared_AgreesWithMemory(t *testing.T) {
	server := redistest.Start(t)
	shared, memory := replica(t, redis.Options{Addr: server.Addr}, io.Discard), NewMemory(10)
	defer memory.Close()
	// Redis's clock cannot be set, so time passes by moving the account into the past.
	const age = `for _, key in ipairs(redis.call('KEYS', '*')) do for _, field in ipairs{'at', 'blocked'} do
		local time = tonumber(redis.call('HGET', key, field))
		if time > 0 then redis.call('HSET', key, field, time - ARGV[1]) end end end return 1`
	for _, quota := range []config.Quota{
		{Limit: 2, Period: 10 * time.Hour},
		{Limit: 2, Period: 100 * time.Hour, Wait: 3 * time.Hour},
		{Limit: 1, Period: 2 * time.Hour, Wait: 10 * time.Hour},
		{Limit: 2, Period: 10 * time.Hour, Burst: 3},
		{Limit: 1, Period: 10 * time.Hour, Burst: 2, Wait: 4 * time.Hour},
	} {
		server.Flush()
		inRedis, inMemory, now := shared.NewCounter("route", quota, new(tally)), memory.NewCounter("route", quota), time.Now()
		for step, hours := range []time.Duration{0, 0, 0, 0, 1, 1, 2, 0, 0, 7, 0, 0, 3, 11, 0, 0, 0, 200, 0, 0, 0} {
			passed := hours * 61 * time.Minute
			if err := shared.client.Eval(t.Context(), age, nil, passed.Microseconds()).Err(); err != nil {
				t.Fatal(err)
			}
			now = now.Add(passed)
			got, want := inRedis.Take("client", now), inMemory.Take("client", now)
			if got.Admitted != want.Admitted || got.Remaining != want.Remaining || got.Reset.Sub(want.Reset).Abs() > time.Minute {
				t.Fatalf("%+v, step %d: got %+v, want %+v", quota, step, got, want)
			}
		}
	}
}

func TestShared_KeysAreApartHashedAndExpiring(t *testing.T) {
	shared := replica(t, redis.Options{Addr: redistest.Start(t).Addr}, io.Discard)
	for _, route := range []string{"a", "b"} {
		for _, period := range []time.Duration{time.Hour, 2 * time.Hour} {
			for _, client := range []string{"secret", "other secret"} {
				if !shared.NewCounter(route, config.Quota{Limit: 1, Period: period}, new(tally)).Take(client, time.Now()).Admitted {
					t.Errorf("%s, %v, %s shares a count", route, period, client)
				}
			}
		}
	}
	keys := shared.client.Keys(t.Context(), "test:limit:1:*").Val()
	for _, key := range keys {
		if life := shared.client.TTL(t.Context(), key).Val(); strings.Contains(key, "secret") || life < 50*time.Minute || life > 121*time.Minute {
			t.Errorf("%s lives for %v", key, life)
		}
	}
	if len(keys) != 8 {
		t.Errorf("keys: %v", keys)
	}
}

func TestShared_CountsLocallyThroughAnOutage(t *testing.T) {
	for name, fail := range map[string]func(*redistest.Server){
		"killed": (*redistest.Server).Kill,
		"hung":   func(s *redistest.Server) { s.Hang(time.Hour) },
		"full":   func(s *redistest.Server) { s.Do("CONFIG", "SET", "maxmemory", "1") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var local, log tally
			server := redistest.Start(t)
			shared := replica(t, redis.Options{Addr: server.Addr, ReadTimeout: time.Second, DialerRetries: 1}, &log)
			counter := shared.NewCounter("route", config.Quota{Limit: 5, Period: time.Hour}, &local)
			fail(server)
			for range 1000 {
				counter.Take("client", time.Now())
			}
			if stats := shared.client.PoolStats(); local.Load() != 1000 || stats.Hits+stats.Misses > 100 {
				t.Errorf("counted %d locally, with %+v", local.Load(), stats)
			}
			server.Restart()
			verdict := awaitRedis(t, counter, "client")
			if shared.Close(); verdict.Remaining != 4 || log.Load() != 2 {
				t.Errorf("got %+v and %d log lines", verdict, log.Load())
			}
		})
	}
}

// lossyConn drops one reply when told to.
type lossyConn struct {
	net.Conn
	lose *atomic.Bool
}

func (c lossyConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.lose.Swap(false) {
		return 0, io.EOF
	}
	return n, err
}

func TestShared_LostReplyCountsOnce(t *testing.T) {
	var lose atomic.Bool
	dial := func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		return lossyConn{conn, &lose}, err
	}
	shared := replica(t, redis.Options{Addr: redistest.Start(t).Addr, Protocol: 2, MaxRetries: 3, Dialer: dial}, io.Discard)
	counter := shared.NewCounter("route", config.Quota{Limit: 10, Period: time.Hour}, new(tally))
	counter.Take("client", time.Now())
	lose.Store(true)
	counter.Take("client", time.Now())
	if verdict := awaitRedis(t, counter, "client"); verdict.Remaining != 7 {
		t.Errorf("three requests left %d of 10", verdict.Remaining)
	}
}
