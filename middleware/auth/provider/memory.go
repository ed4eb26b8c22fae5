package provider

import (
	"strings"
	"time"

	"github.com/maypok86/otter/v2"

	"github.com/margay-gateway/margay/config/match"
)

// memoryBytes is roughly the most that one verifier spends on remembered tokens.
const memoryBytes = 32 << 20

// verdict is the acceptance of a token.
type verdict struct {
	claims match.Claims
	until  time.Time // when the token must be checked again
	keys   *keySet   // that verified it; nil for an opaque token
}

// memory holds accepted tokens. It needs no goroutine: stale ones leave when asked for, or to make room.
type memory struct {
	now      func() time.Time
	verdicts *otter.Cache[string, *verdict]
}

func newMemory(now func() time.Time) memory {
	return memory{now, otter.Must(&otter.Options[string, *verdict]{MaximumWeight: memoryBytes, Weigher: weigh})}
}

// recall returns nil unless these keys accepted the token and the verdict still holds.
func (m memory) recall(token string, keys *keySet) match.Claims {
	known, found := m.verdicts.GetIfPresent(token)
	if !found {
		return nil
	}
	if known.keys != keys || !m.now().Before(known.until) {
		m.verdicts.Invalidate(token)
		return nil
	}
	return known.claims
}

func (m memory) remember(token string, accepted *verdict) {
	// The token is a slice of a whole request head, which must not be kept alive.
	m.verdicts.Set(strings.Clone(token), accepted)
}

// weigh estimates the bytes that remembering a token takes.
func weigh(token string, accepted *verdict) uint32 {
	const perToken, perClaim, perValue = 512, 80, 24
	size := perToken + len(token)
	for name, values := range accepted.claims {
		size += perClaim + len(name)
		for _, value := range values {
			size += perValue + len(value)
		}
	}
	return uint32(min(size, memoryBytes))
}
