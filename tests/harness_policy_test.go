package tests

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
)

// crowd is how many clients the tests of concurrency use.
const crowd = 64

// routeToAll is route, for several http backends. The downstream path is the upstream one.
func routeToAll(path string, to []*backend, extra ...string) string {
	addresses := make([]string, len(to))
	for i, b := range to {
		addresses[i] = fmt.Sprintf(`{"Host": "%s", "Port": %d}`, b.addr.Addr(), b.addr.Port())
	}
	return fmt.Sprintf(`{"UpstreamPathTemplate": %[1]q, "DownstreamPathTemplate": %[1]q, "DownstreamHostAndPorts": [%s], %s}`,
		path, strings.Join(addresses, ", "), strings.Join(extra, ", "))
}

// answering is a handler with one answer.
func answering(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// answeredBy sends GET target count times, and joins the names of the backends that answer.
func (c *client) answeredBy(count int, target string, headers ...string) string {
	c.t.Helper()
	var names strings.Builder
	for range count {
		names.WriteString(c.get(target, headers...).wantStatus(http.StatusOK).Header.Get(backendHeader))
	}
	return names.String()
}

// getTogether starts count requests at once. The function it returns waits for their replies.
func (c *client) getTogether(count int, target string, headers ...string) (wait func() []reply) {
	c.t.Helper()
	replies, failures := make([]reply, count), make([]error, count)
	start := make(chan struct{})
	var clients sync.WaitGroup
	for i := range count {
		request := c.request(http.MethodGet, target, nil, headers...).WithContext(patientContext(c.t))
		clients.Go(func() {
			<-start
			response, err := c.transport.RoundTrip(request)
			if err != nil {
				failures[i] = err
				return
			}
			defer response.Body.Close()
			body, err := io.ReadAll(response.Body)
			replies[i], failures[i] = reply{Response: response, t: c.t, to: "GET " + target, body: string(body)}, err
		})
	}
	close(start)
	return func() []reply {
		c.t.Helper()
		clients.Wait()
		for _, err := range failures {
			check(c.t, err)
		}
		return replies
	}
}

// gate holds calls back until it is opened.
type gate chan struct{}

func (g gate) open() { close(g) }

func (g gate) before(handler http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		select {
		case <-g:
			handler(w, r)
		case <-r.Context().Done():
		}
	}
}

func (b *backend) waitCalls(t *testing.T, count int) {
	t.Helper()
	waitFor(t, fmt.Sprint(count, " calls to ", b.name), func() bool { return len(b.calls()) >= count })
}

// wantHeaders checks each "Name: value", with a header's lines joined by "|". An empty value means absent.
func wantHeaders(t *testing.T, got http.Header, want ...string) {
	t.Helper()
	for _, header := range want {
		name, value, _ := strings.Cut(header, ": ")
		wantEqual(t, name, strings.Join(got.Values(name), "|"), value)
	}
}
