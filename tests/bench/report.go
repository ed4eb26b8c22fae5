package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
)

func (s sample) per(span time.Duration) float64 { return float64(s.requests) / max(span, 1).Seconds() }

type column struct {
	heading  string
	decimals int
	ratio    bool
	value    func(sample) float64
}

var allColumns = []column{
	{"requests per CPU second", 0, true, func(s sample) float64 { return s.per(s.cpu) }},
	{"p99, ms", 2, true, func(s sample) float64 { return s.p99.Seconds() * 1000 }},
	{"peak memory, MB", 1, true, func(s sample) float64 { return float64(s.peakBytes) / 1e6 }},
	{"requests per second", 0, false, func(s sample) float64 { return s.per(s.elapsed) }},
	{"start, s", 2, true, func(s sample) float64 { return s.start.Seconds() }},
	{"reload, s", 2, true, func(s sample) float64 { return s.reload.Seconds() }},
}

// table has a row for each peer, with ratios if the baseline was measured.
func table(peers []peer, baseline string, samples map[string][]sample) string {
	columns := slices.DeleteFunc(slices.Clone(allColumns), func(c column) bool { return c.value(samples[peers[0].name][0]) == 0 })
	base := samples[baseline]
	headings := []string{"proxy"}
	for _, column := range columns {
		headings = append(headings, column.heading)
		if column.ratio && base != nil {
			headings = append(headings, "× "+baseline)
		}
	}
	text := row(headings) + row(append([]string{"---"}, slices.Repeat([]string{"---:"}, len(headings)-1)...))
	for _, p := range peers {
		cells := []string{p.name}
		for _, column := range columns {
			var values, ratios []float64
			for round, s := range samples[p.name] {
				values = append(values, column.value(s))
				if column.ratio && base != nil {
					ratios = append(ratios, column.value(s)/column.value(base[round]))
				}
			}
			cells = append(cells, summarise(values, column.decimals))
			if ratios != nil {
				cells = append(cells, summarise(ratios, 2))
			}
		}
		text += row(cells)
	}
	return text
}

func row(cells []string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

// summarise gives the median, and the range if that shows anything.
func summarise(values []float64, decimals int) string {
	sorted := slices.Sorted(slices.Values(values))
	n := len(sorted)
	show := func(value float64) string { return fmt.Sprintf("%.*f", decimals, value) }
	median, lowest, highest := show((sorted[(n-1)/2]+sorted[n/2])/2), show(sorted[0]), show(sorted[n-1])
	if lowest == highest {
		return median
	}
	return fmt.Sprintf("%s (%s–%s)", median, lowest, highest)
}

// conditions says what is needed to repeat the measurement.
func (r *rig) conditions(ctx context.Context) string {
	var versions []string
	for _, p := range r.peers {
		if version := p.tool.version(ctx, r.paths[p.tool]); !slices.Contains(versions, version) {
			versions = append(versions, version)
		}
	}
	versions = append(versions, wrk.version(ctx, r.paths[wrk]))
	return fmt.Sprintf(`- Figures: median (lowest–highest) of %d × %s, interleaved, each after %s of warm-up. Ratios are taken within a round.
- Method: the proxy on core %d; wrk and the backend (nginx) on core %d. CPU time (user and system) and peak resident memory are summed over the proxy's processes. p99 is at full load, except at the fixed rate.
- Versions: %s.
- Hardware: %s.
`, r.rounds, r.duration, r.warmup, r.proxyCore, r.loadCore, strings.Join(versions, "; "), hardware())
}
