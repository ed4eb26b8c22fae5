package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

// probe checks that a proxy does the whole job before its speed counts.
// The backend answers a probe with the headers that it saw.
func probe(ctx context.Context, url string, s setting) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	request.Header.Set("X-Probe", "1")
	request.Host = cmp.Or(s.Work.Last().Host, request.Host)
	if s.Token != "" {
		request.Header.Set("Authorization", "Bearer "+s.Token)
	}
	reply, err := (&http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}).RoundTrip(request)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		return err
	}
	if reply.StatusCode != http.StatusOK || string(body) != s.Work.Reply {
		return fmt.Errorf("got %s with %.200q, not the backend's reply", reply.Status, body)
	}
	want := fmt.Sprintf("127.0.0.1:%d 127.0.0.1 %s %s", s.BackendPort, request.URL.Scheme, request.Host)
	if got := reply.Header.Get("X-Seen"); got != want {
		return fmt.Errorf("the backend saw Host and X-Forwarded-For, -Proto and -Host as %q, want %q", got, want)
	}
	return nil
}

// loadResult is what configs/wrk.lua.tmpl prints.
type loadResult struct {
	Requests, Bytes               int64
	Microseconds, P99Microseconds int64
	BadStatuses, SocketErrors     int64
}

func (r *rig) load(ctx context.Context, url string, s setting, duration time.Duration) (loadResult, error) {
	var script bytes.Buffer
	if err := configs.ExecuteTemplate(&script, "wrk.lua.tmpl", s); err != nil {
		return loadResult{}, err
	}
	scriptPath := filepath.Join(r.dir, "wrk.lua")
	if err := os.WriteFile(scriptPath, script.Bytes(), 0o644); err != nil {
		return loadResult{}, err
	}
	output, err := r.pinned(ctx, r.loadCore, wrk, "--threads", "1", "--connections", strconv.Itoa(s.Work.Connections),
		"--duration", strconv.Itoa(int(duration.Seconds())), "--script", scriptPath, url).CombinedOutput()
	if err != nil {
		return loadResult{}, fmt.Errorf("wrk: %w\n%s", err, output)
	}
	return parseLoad(output, s.Work)
}

func parseLoad(output []byte, work workload) (loadResult, error) {
	var result loadResult
	_, summary, _ := bytes.Cut(output, []byte("summary: "))
	if err := json.Unmarshal(summary, &result); err != nil {
		return result, fmt.Errorf("wrk printed no summary:\n%s", output)
	}
	switch {
	case result.BadStatuses > 0 || result.SocketErrors > 0:
		return result, fmt.Errorf("%d error replies and %d socket errors in %d requests", result.BadStatuses, result.SocketErrors, result.Requests)
	case result.Requests == 0:
		return result, errors.New("no request was answered")
	// wrk takes a redirect for a success, and a hook on each reply would slow it.
	case result.Bytes < result.Requests*int64(len(work.Reply)):
		return result, fmt.Errorf("%d bytes are too few for %d replies from the backend", result.Bytes, result.Requests)
	}
	return result, nil
}
