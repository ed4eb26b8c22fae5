package config

import (
	"cmp"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
)

// RateLimit limits the requests of each client of a route.
type RateLimit struct {
	Quota
	Whitelist []string
	// MustIdentify refuses a client without an ID. Otherwise all such clients share one count.
	MustIdentify bool

	Status      int
	Message     string
	SendHeaders bool
	// Rule is the quota as written, as in "5/1m/w0ms".
	Rule string
}

// Quota is the part of a RateLimit that its counts depend on.
type Quota struct {
	Limit        int64
	Period, Wait time.Duration
	// Burst is the size of a token bucket, or 0 for a fixed window.
	Burst int64

	KeyBy KeyBy
	// KeyName is the header or the claim that identifies a client.
	KeyName string
}

// KeyBy is what tells the clients of a rate limit apart.
type KeyBy uint8

// The ways to identify a client.
const (
	ByHeader KeyBy = iota
	ByIP
	ByClaim
)

// rateLimit returns nil if nothing is limited.
func (b *binder) rateLimit(own, global *document.Node) *RateLimit {
	if own.Or(global) == nil || !own.Get("EnableRateLimiting").Bool(true) || !global.Get("EnableRateLimiting").Bool(true) {
		return nil
	}
	n := document.Inherit(own, global)
	count, period := n.Get("Limit"), n.Get("Period")
	if count.Int(1) <= 0 && own.Get("Limit") != nil {
		b.Error(count, diag.BadValue, count.Quoted()+" would let no request through", `make it 1 or more, or set "EnableRateLimiting": false`)
	}
	limit := &RateLimit{Quota: Quota{Limit: int64(count.Int(0)), Period: b.positiveDuration(period, time.Second)}}
	if count != nil && own != nil && period.Trimmed() == "" {
		b.Error(own, diag.MissingKey, `"Period" is set neither here nor in GlobalConfiguration`, `write "Period": "1s"`)
	}
	var wait string
	limit.Wait, wait = b.wait(n.Get("Wait"))
	if limit.Limit <= 0 && !count.Muted() {
		return nil
	}
	b.clientKey(limit, n)
	if limit.Whitelist = own.Get("ClientWhitelist").Strings(); limit.Whitelist == nil {
		limit.Whitelist = global.Get("ClientWhitelist").Strings()
	}
	if burst := n.Get("Burst"); n.Get("Algorithm").Text() == "TokenBucket" {
		limit.Burst = int64(burst.Int(int(limit.Limit)))
	} else if burst != nil && burst == own.Get("Burst") {
		b.Warn(burst, diag.Ignored, "a fixed window has no burst", `add "Algorithm": "TokenBucket"`)
	}
	status := n.Get("StatusCode")
	if limit.Status = status.Int(http.StatusTooManyRequests); limit.Status < 200 || limit.Status > 999 {
		b.Warn(status, diag.SuspectValue, status.Quoted()+" cannot be sent as a status, so 429 is", "use 200 to 999")
		limit.Status = http.StatusTooManyRequests
	}
	headers := n.Get("EnableHeaders")
	limit.SendHeaders = headers.Bool(true) != headers.WrittenAs("DisableRateLimitHeaders")
	periodText := cmp.Or(strings.TrimSpace(period.Shown()), "1s")
	limit.Rule = count.Shown() + "/" + periodText + "/w" + wait
	limit.Message = strings.NewReplacer("{0}", count.Text(), "{1}", cmp.Or(period.Trimmed(), "1s")).Replace(
		cmp.Or(n.Get("QuotaMessage").Text(), "API calls quota exceeded! Maximum admitted {0} per {1}."))
	if own.Get("Limit") == nil && hasOlderNames(global) {
		b.Warn(count, diag.SuspectValue, "this limit applies to every route that has none; the Ocelot versions that used these key names applied it to none",
			`if that is meant, use the current names; if not, remove "Limit"`)
	}
	return limit
}

func (b *binder) wait(n *document.Node) (wait time.Duration, written string) {
	number, err := strconv.ParseFloat(cmp.Or(n.Trimmed(), "0"), 64)
	switch {
	case err != nil:
		return b.duration(n, 0), n.Shown()
	case !(number > 0): // also NaN
		return 0, "0ms"
	case n.WrittenAs("PeriodTimespan"):
		return scaled(number, time.Second), n.Shown() + "s"
	}
	return scaled(number, time.Millisecond), n.Shown() + "ms"
}

func (b *binder) clientKey(limit *RateLimit, n *document.Node) {
	keyBy := n.Get("KeyBy")
	kind, claim, _ := strings.Cut(keyBy.Trimmed(), ":")
	switch kind = strings.ToLower(kind); {
	case claim == "" && (kind == "" || kind == "header"):
		header := n.Get("ClientIdHeader")
		limit.KeyName = cmp.Or(b.headerName(header, header.Text()), "Oc-Client")
		limit.MustIdentify = header.Trimmed() != ""
	case claim == "" && kind == "ip":
		limit.KeyBy = ByIP
	case claim != "" && kind == "claim":
		limit.KeyBy, limit.KeyName = ByClaim, strings.TrimSpace(claim)
	default:
		b.Error(keyBy, diag.BadValue, keyBy.Quoted()+" is not a way to identify a client", `write "Header", "IP" or "Claim:sub"`)
	}
}

func hasOlderNames(section *document.Node) bool {
	for _, n := range section.Items() {
		if !n.WrittenAs(n.Key()) {
			return true
		}
	}
	return false
}

// TimeToEarn returns how long a token bucket takes to gain so many tokens.
func (q *Quota) TimeToEarn(tokens float64) time.Duration {
	return scaled(tokens/float64(q.Limit), q.Period)
}
