package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// A rig is the machine made ready: tools found, cores chosen, a scratch folder.
type rig struct {
	options
	paths               map[tool]string
	proxyCore, loadCore int
	dir                 string
}

// A sample is one measurement of one peer.
type sample struct {
	requests          int64
	elapsed, cpu, p99 time.Duration
	start, reload     time.Duration
	peakBytes         int64
}

func newRig(opts options) (*rig, error) {
	r := &rig{options: opts, paths: map[tool]string{}}
	needed := []tool{taskset, wrk, backend.tool}
	for _, p := range opts.peers {
		needed = append(needed, p.tool)
	}
	var problems []error
	for _, t := range needed {
		if _, tried := r.paths[t]; !tried {
			path, err := t.locate(opts)
			r.paths[t], problems = path, append(problems, err)
		}
	}
	cores := allowedCores()
	if len(cores) < 2 {
		problems = append(problems, errors.New("needs two cores: one for the proxy, one for the load"))
	}
	err := errors.Join(problems...)
	if err != nil {
		return nil, err
	}
	// The second core, not the last: that is often the first's hyperthread.
	r.loadCore, r.proxyCore = cores[0], cores[1]
	if r.dir, err = os.MkdirTemp("", "margay-bench-"); err != nil {
		return nil, err
	}
	return r, os.Chmod(r.dir, 0o755) // under root, nginx's worker is another user
}

// compare returns each peer's samples, in the order of the rounds.
func (r *rig) compare(ctx context.Context, work workload, peers []peer) (map[string][]sample, error) {
	if err := os.WriteFile(filepath.Join(r.dir, "reply"), []byte(work.Reply), 0o644); err != nil {
		return nil, err
	}
	origin, err := r.start(ctx, backend, r.loadCore, setting{Work: work})
	if err != nil {
		return nil, fmt.Errorf("backend: %w", err)
	}
	defer origin.stop()

	samples := map[string][]sample{}
	for round := range r.rounds {
		for turn := range peers {
			p := peers[(round+turn)%len(peers)]
			s, err := r.measure(ctx, p, setting{Work: work, BackendPort: origin.port})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", p, err)
			}
			fmt.Fprintf(os.Stderr, "%s %d/%d: %s\n", work, round+1, r.rounds, p)
			samples[p.name] = append(samples[p.name], s)
		}
	}
	return samples, nil
}

func (r *rig) measure(ctx context.Context, p peer, s setting) (_ sample, err error) {
	if p.adjust != nil {
		p.adjust(&s.Work)
	}
	scheme := "http"
	if s.Work.TLS {
		scheme = "https"
		if s.Certificate, err = issueCertificate(r.dir); err != nil {
			return sample{}, err
		}
	}
	if s.Work.Guarded {
		if s.Token, s.KeyFile, err = issueToken(r.dir); err != nil {
			return sample{}, err
		}
	}
	proxy, err := r.start(ctx, p, r.proxyCore, s)
	if err != nil {
		return sample{}, err
	}
	defer func() {
		if output := proxy.stop(); err != nil {
			err = fmt.Errorf("%w\n%s", err, output)
		}
	}()
	url := fmt.Sprintf("%s://127.0.0.1:%d%s42", scheme, proxy.port, s.Work.Last().From)
	if err := probe(ctx, url, s); err != nil {
		return sample{}, err
	}
	if s.Work.idle {
		return holdIdle(proxy, s.Work)
	}
	if s.Work.reload {
		return timeReloads(ctx, proxy, s)
	}
	if r.warmup > 0 {
		if _, err := r.load(ctx, url, s, r.warmup); err != nil {
			return sample{}, err
		}
	}
	before, err := usageOf(proxy.pid)
	if err != nil {
		return sample{}, err
	}
	result, err := r.load(ctx, url, s, r.duration)
	if err != nil {
		return sample{}, err
	}
	after, err := usageOf(proxy.pid)
	if err != nil {
		return sample{}, err
	}
	return sample{
		requests:  result.Requests,
		elapsed:   time.Duration(result.Microseconds) * time.Microsecond,
		p99:       time.Duration(result.P99Microseconds) * time.Microsecond,
		cpu:       after.cpu - before.cpu,
		peakBytes: after.peakBytes,
	}, nil
}
