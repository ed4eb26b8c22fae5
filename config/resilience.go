package config

import (
	"net/http"
	"strings"
	"time"

	"github.com/margay-gateway/margay/config/diag"
	"github.com/margay-gateway/margay/config/internal/document"
	"github.com/margay-gateway/margay/config/match"
)

// Retry is how a route tries a failed call again.
type Retry struct {
	Retries         int
	PerTry, Backoff time.Duration
	Statuses        []int
	Methods         []string
	// Budget is retries as a share of requests.
	Budget float64
}

// Health is how a cluster finds failing instances. The zero value does not look.
type Health struct {
	// Path is what to probe; "" is no probes.
	Path                         string
	Interval, Timeout            time.Duration
	UnhealthyAfter, HealthyAfter int

	EjectAfter int // 0 is never
	EjectFor   time.Duration
}

func (b *binder) retry(n *document.Node) *Retry {
	if n == nil {
		return nil
	}
	retry := &Retry{
		Retries: n.Get("Retries").Int(0), Methods: b.methods(n.Get("Methods")), Budget: n.Get("BudgetPercent").Float(20) / 100,
		PerTry: b.duration(n.Get("PerTryTimeout"), 0), Backoff: b.duration(n.Get("Backoff"), 25*time.Millisecond),
	}
	if retry.Retries == 0 && retry.PerTry == 0 {
		return nil
	}
	for _, status := range n.Get("Statuses").Items() {
		retry.Statuses = append(retry.Statuses, status.Int(0))
	}
	if n.Get("Statuses") == nil {
		retry.Statuses = []int{http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout}
	}
	if n.Get("Methods") == nil {
		retry.Methods = []string{http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodTrace, http.MethodPut, http.MethodDelete}
	}
	return retry
}

func (b *binder) health(n *document.Node) Health {
	if n == nil {
		return Health{}
	}
	return Health{
		Path:     b.literalPath(n.Get("Path")),
		Interval: b.positiveDuration(n.Get("Interval"), 5*time.Second), Timeout: b.positiveDuration(n.Get("Timeout"), 2*time.Second),
		UnhealthyAfter: n.Get("UnhealthyAfter").Int(2), HealthyAfter: n.Get("HealthyAfter").Int(1),
		EjectAfter: n.Get("EjectAfter").Int(5), EjectFor: b.positiveDuration(n.Get("EjectFor"), 30*time.Second),
	}
}

// literalPath returns a path, with any query, that is ready to be sent, or "" if there is none.
func (b *binder) literalPath(n *document.Node) string {
	if n.Trimmed() != "" && !strings.HasPrefix(n.Trimmed(), "/") {
		b.Error(n, diag.BadValue, n.Quoted()+` does not start with "/"`, `write a path such as "/health"`)
	}
	return match.EncodeLiteral(n.Trimmed())
}
