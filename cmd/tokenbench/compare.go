package main

import (
	"context"
	"fmt"
	"os"
	"strings"
)

// comparison holds the measurements of one mode on Tokenmint and on the peer.
type comparison struct {
	mode, alg    string
	ours, theirs measurement
}

// compare measures each mode with each algorithm, on Tokenmint and on the peer.
func (b *bench) compare(ctx context.Context, h *harness, modes []string) error {
	var results []comparison
	b.table("Cost of an exchange", "exchange | alg | server | "+measurementColumns)
	for alg := range strings.SplitSeq(b.algs, ",") {
		var servers []*server
		for _, k := range b.comparedKinds() {
			s, err := h.serve(ctx, k, alg, b.workers)
			if err != nil {
				return fmt.Errorf("%s: %w", k, err)
			}
			servers = append(servers, s)
		}
		for _, mode := range modes {
			medians, err := b.compareMode(ctx, servers, mode)
			if err != nil {
				return fmt.Errorf("%s with %s: %w", mode, alg, err)
			}
			for i, m := range medians {
				b.row("%s | %s | %s | %s", mode, alg, servers[i].kind, m)
			}
			if len(medians) == 2 {
				results = append(results, comparison{mode: mode, alg: alg, ours: medians[0], theirs: medians[1]})
			}
		}
		h.cleanUp()
	}
	if results == nil {
		return nil
	}

	b.table("Tokenmint as a multiple of oidc-provider", "exchange | alg | CPU | p99 | rate | CPU target")
	for _, c := range results {
		cpu := c.ours.cpu / c.theirs.cpu
		b.row("%s | %s | %.2f | %.2f | %.2f | %s",
			c.mode, c.alg, cpu, c.ours.p99/c.theirs.p99, c.ours.rate/c.theirs.rate, verdict(cpu, cpuTarget(c.mode, c.alg)))
	}
	if b.chart == "" {
		return nil
	}
	return os.WriteFile(b.chart, chart(results), 0o644) //nolint:gosec // A picture for the docs.
}

// compareMode returns a measurement for each server that supports the mode.
func (b *bench) compareMode(ctx context.Context, servers []*server, mode string) ([]measurement, error) {
	var workloads []workload
	for _, s := range servers {
		if !s.supports(mode) {
			continue
		}
		if err := s.workers.renew(); err != nil {
			return nil, err
		}
		workloads = append(workloads, s.workload(s.workers.steps(mode)))
	}
	return b.measureMedians(ctx, workloads...)
}

// supports reports whether the server can do a mode. The peer does not introspect JWT access tokens.
func (s *server) supports(mode string) bool { return s.kind != peer || mode != "introspect-jwt" }
