package main

import (
	"context"
	"errors"
	"fmt"
	"os"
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
	r.dir, err = os.MkdirTemp("", "margay-bench-")
	return r, err
}

// compare returns each peer's samples, in the order of the rounds.
func (r *rig) compare(ctx context.Context, work workload) (map[string][]sample, error) {
	origin, err := r.start(ctx, backend, r.loadCore, setting{Work: work})
	if err != nil {
		return nil, fmt.Errorf("backend: %w", err)
	}
	defer origin.stop()

	samples := map[string][]sample{}
	for round := range r.rounds {
		for turn := range r.peers {
			p := r.peers[(round+turn)%len(r.peers)]
			s, err := r.measure(ctx, p, setting{Work: work, BackendPort: origin.port})
			if err != nil {
				return nil, fmt.Errorf("%s: %w", p, err)
			}
			fmt.Fprintf(os.Stderr, "%s %d/%d: %-12s %6.0f requests per CPU second\n", work, round+1, r.rounds, p, s.perCPUSecond())
			samples[p.name] = append(samples[p.name], s)
		}
	}
	return samples, nil
}

func (r *rig) measure(ctx context.Context, p peer, s setting) (_ sample, err error) {
	if p.guarded {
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
	url := fmt.Sprintf("http://127.0.0.1:%d%s", proxy.port, s.Work.path)
	if err := probe(ctx, url, s); err != nil {
		return sample{}, err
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
