package main

import (
	"context"
	"fmt"
	"os"
	"strings"
)

// comparison is one mode on Tokenmint and on the peer.
type comparison struct {
	mode, alg    string
	ours, theirs figures
}

func (b *bench) compare(ctx context.Context, l *lab, modes []string) error {
	var results []comparison
	b.table("Cost of an exchange", "exchange | alg | server | "+figureColumns)
	for alg := range strings.SplitSeq(b.algs, ",") {
		var servers []*server
		for _, k := range b.rivals() {
			s, err := l.serve(ctx, k, alg, b.workers)
			if err != nil {
				return fmt.Errorf("%s: %w", k, err)
			}
			servers = append(servers, s)
		}
		for _, mode := range modes {
			got, err := b.compareMode(ctx, servers, mode)
			if err != nil {
				return fmt.Errorf("%s with %s: %w", mode, alg, err)
			}
			for i, f := range got {
				b.row("%s | %s | %s | %s", mode, alg, servers[i].kind, f)
			}
			if len(got) == 2 {
				results = append(results, comparison{mode, alg, got[0], got[1]})
			}
		}
		l.clear()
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

func (b *bench) compareMode(ctx context.Context, servers []*server, mode string) ([]figures, error) {
	var subjects []subject
	for _, s := range servers {
		if !s.supports(mode) {
			continue
		}
		if err := s.crew.renew(); err != nil {
			return nil, err
		}
		subjects = append(subjects, s.subject(s.crew.steps(mode)))
	}
	return b.alternate(ctx, subjects...)
}

func (s *server) supports(mode string) bool { return s.kind != peer || mode != "introspect-jwt" }
