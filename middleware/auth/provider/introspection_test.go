package provider

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/margay-gateway/margay/config"
)

func TestIntrospection_SendsTokenAndEncodedCredentials(t *testing.T) {
	server := newEndpoint(t, func(w http.ResponseWriter, r *http.Request) {
		id, password, _ := r.BasicAuth()
		_, _ = fmt.Fprintf(w, `{"active":true,"seen":%q}`, id+" "+password+" "+r.PostFormValue("token"))
	})
	s := newSubject(t, config.Provider{IntrospectionURL: server.URL, ClientID: "a:b", ClientSecret: "c+d é"})
	claims, err := s.Verify(t.Context(), "x&y=+")
	if want := "a%3Ab c%2Bd+%C3%A9 x&y=+"; err != nil || claims["seen"][0] != want {
		t.Errorf("got %v, %v; want %q", claims, err, want)
	}
	s.Close()
	s.expect(true, "after Close", "another")
}

func TestIntrospection_AcceptsOnlyAnActiveTokenForUs(t *testing.T) {
	const good = `{"active":true,"iss":"us","aud":["x","api"]}`
	server := newEndpoint(t, reply(200, good))
	s := newSubject(t, config.Provider{IntrospectionURL: server.URL, Issuer: "us", Audiences: []string{"api"}})
	s.expect(true, "good", "good")
	for _, change := range [][2]string{
		{"true", "false"}, {"true", `"true"`}, {"active", "Active"}, {"us", "them"}, {"api", "y"},
		{"{", `{"exp":1,`}, {"{", `{"nbf":2e9,`}, {good, "null"}, {good, ""},
	} {
		body := strings.Replace(good, change[0], change[1], 1)
		server.answer(reply(200, body))
		s.expect(false, body, "other")
	}
	server.answer(reply(500, good))
	s.expect(false, "status 500", "other")
	server.answer(http.RedirectHandler(newEndpoint(t, reply(200, good)).URL, http.StatusTemporaryRedirect).ServeHTTP)
	s.expect(false, "a redirect", "other")
}

func TestIntrospection_IsRememberedBrieflyAndNeverPastExp(t *testing.T) {
	for body, lasts := range map[string]time.Duration{
		`{"active":true}`: introspectionTTL,
		fmt.Sprintf(`{"active":true,"exp":%d}`, epoch+3600): introspectionTTL,
		fmt.Sprintf(`{"active":true,"exp":%d}`, epoch+5):    5 * time.Second,
	} {
		server := newEndpoint(t, reply(200, body))
		s := newSubject(t, config.Provider{IntrospectionURL: server.URL})
		s.expect(true, body, "token")
		server.answer(reply(200, `{"active":false}`))
		s.advance(lasts - 1)
		s.expect(true, body+" remembered", "token")
		s.advance(1)
		s.expect(false, body+" revoked", "token")
	}
}

func TestIntrospection_SharesOneCallEvenIfItsStarterLeaves(t *testing.T) {
	release := make(chan struct{})
	server := newEndpoint(t, func(w http.ResponseWriter, r *http.Request) {
		<-release
		reply(200, `{"active":true}`)(w, r)
	})
	s := newSubject(t, config.Provider{IntrospectionURL: server.URL})
	gone, leave := context.WithCancel(t.Context())
	leave()
	if _, err := s.Verify(gone, "token"); err == nil {
		t.Error("accepted before the provider answered")
	}
	var clients sync.WaitGroup
	for range 64 {
		clients.Go(func() { s.expect(true, "waiting", "token") })
	}
	close(release)
	clients.Wait()
	if calls := server.calls.Load(); calls != 1 {
		t.Errorf("%d calls", calls)
	}
}

func TestOutage_IsLoggedOnceAndShowsNoSecret(t *testing.T) {
	server := newEndpoint(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	var log bytes.Buffer
	v := New(&config.Provider{IntrospectionURL: server.URL + "?key=hush", ClientID: "id", ClientSecret: "hush"}, Options{Log: zerolog.New(&log)})
	defer v.Close()
	for range 3 {
		if _, err := v.Verify(t.Context(), "hush"); err == nil || strings.Contains(err.Error(), "hush") {
			t.Errorf("error %v", err)
		}
	}
	if text := log.String(); strings.Count(text, "\n") != 1 || strings.Contains(text, "hush") {
		t.Errorf("logged %s", text)
	}
}
