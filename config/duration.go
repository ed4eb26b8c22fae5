package config

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

var (
	durationTerm   = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)(ms|s|m|h|d)`)
	durationUnits  = map[string]time.Duration{"ms": time.Millisecond, "s": time.Second, "m": time.Minute, "h": time.Hour, "d": 24 * time.Hour}
	errNotDuration = errors.New("is not a duration")
)

const durationHelp = `write a number, then ms, s, m, h or d, as in "250ms" or "1.5h"`

// scaled multiplies without overflow: a span of over a century counts as a century.
func scaled(count float64, unit time.Duration) time.Duration {
	const century = 100 * 365 * 24 * time.Hour
	return time.Duration(math.Round(min(count*float64(unit), float64(century))))
}

// parseDuration differs from time.ParseDuration in knowing days and no signs.
func parseDuration(text string) (time.Duration, error) {
	var total time.Duration
	for first := true; first || text != ""; first = false {
		term := durationTerm.FindStringSubmatch(text)
		if term == nil {
			return 0, errNotDuration
		}
		count, _ := strconv.ParseFloat(term[1], 64)
		total = scaled(float64(total+scaled(count, durationUnits[term[2]])), 1)
		text = text[len(term[0]):]
	}
	return total, nil
}

func (b *binder) duration(n *document.Node, fallback time.Duration) time.Duration {
	if n.Trimmed() == "" {
		return fallback
	}
	value, err := parseDuration(n.Trimmed())
	if err != nil {
		b.Reject(n, diag.BadValue, err, durationHelp)
		return fallback
	}
	return value
}

func (b *binder) positiveDuration(n *document.Node, fallback time.Duration) time.Duration {
	value := b.duration(n, fallback)
	if value == 0 && fallback != 0 {
		b.Error(n, diag.BadValue, n.Quoted()+" is no time at all", "make it longer, or remove the key to get "+fallback.String())
	}
	return value
}

// positiveOr reads a count of units in Ocelot's way: 0 or less means the fallback.
func positiveOr(n *document.Node, unit, fallback time.Duration) time.Duration {
	if count := n.Int(0); count > 0 {
		return scaled(float64(count), unit)
	}
	return fallback
}
