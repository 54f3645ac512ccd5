package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
)

// subject is a load, and the processes that bear it. A pid of 0 is none.
type subject struct {
	steps         []load.Step
	server, store int
}

// figures are those of one round, or the medians of several.
type figures struct {
	rate            float64 // exchanges a second
	p50, p99, worst float64 // milliseconds
	cpu, store      float64 // microseconds per exchange: server and store together, and the store's part
	generator       float64 // likewise
	low, high       float64 // the range of cpu over the rounds
}

// alternate measures the subjects as [bench.measureRounds] does, and returns the medians of each.
func (b *bench) alternate(ctx context.Context, subjects ...subject) ([]figures, error) {
	rounds, err := b.measureRounds(ctx, subjects...)
	if err != nil {
		return nil, err
	}
	medians := make([]figures, len(subjects))
	for i := range subjects {
		medians[i] = summarize(rounds[i])
	}
	return medians, nil
}

// measureRounds warms the subjects up and then measures them in turn, so that a drift in the machine's speed
// affects all alike. Each round begins with the next subject. The result is indexed by subject and then by round.
func (b *bench) measureRounds(ctx context.Context, subjects ...subject) ([][]figures, error) {
	for _, s := range subjects {
		_, err := s.measure(ctx, b.warmup)
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
	}
	rounds := make([][]figures, len(subjects))
	for round := range b.rounds {
		for turn := range subjects {
			i := (round + turn + 1) % len(subjects)
			measured, err := subjects[i].measure(ctx, b.duration)
			if err := cmp.Or(ctx.Err(), err); err != nil {
				return nil, err
			}
			rounds[i] = append(rounds[i], measured)
		}
	}
	return rounds, nil
}

func (s subject) measure(ctx context.Context, limit time.Duration) (figures, error) {
	before, beforeErr := s.cpuTimes()
	r, err := load.Run(ctx, s.steps, limit)
	after, afterErr := s.cpuTimes()
	if err = cmp.Or(err, beforeErr, afterErr); err != nil {
		return figures{}, err
	}
	n := float64(len(r.Latencies))
	each := func(i int) float64 { return micro(after[i]-before[i]) / n }
	return figures{
		rate: n / r.Took.Seconds(),
		p50:  milli(quantile(r.Latencies, 0.5)), p99: milli(quantile(r.Latencies, 0.99)), worst: milli(quantile(r.Latencies, 1)),
		cpu: each(0) + each(1), store: each(1), generator: each(2),
	}, nil
}

func (s subject) cpuTimes() (times [3]time.Duration, err error) {
	var serverErr, storeErr error
	times[0], serverErr = cpuTime(s.server)
	times[1], storeErr = cpuTime(s.store)
	if s.server != 0 {
		times[2], err = cpuTime(os.Getpid())
	}
	return times, errors.Join(serverErr, storeErr, err)
}

func summarize(rounds []figures) figures {
	column := func(field func(figures) float64) []float64 {
		values := make([]float64, len(rounds))
		for i, f := range rounds {
			values[i] = field(f)
		}
		return values
	}
	cpu := column(func(f figures) float64 { return f.cpu })
	return figures{
		rate:      median(column(func(f figures) float64 { return f.rate })),
		p50:       median(column(func(f figures) float64 { return f.p50 })),
		p99:       median(column(func(f figures) float64 { return f.p99 })),
		worst:     slices.Max(column(func(f figures) float64 { return f.worst })),
		store:     median(column(func(f figures) float64 { return f.store })),
		generator: median(column(func(f figures) float64 { return f.generator })),
		cpu:       median(cpu), low: slices.Min(cpu), high: slices.Max(cpu),
	}
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// quantile is the smallest value that at least the share q do not exceed.
func quantile(sorted []time.Duration, q float64) time.Duration {
	return sorted[int(math.Ceil(q*float64(len(sorted))))-1]
}

func milli(d time.Duration) float64 { return d.Seconds() * 1e3 }
func micro(d time.Duration) float64 { return d.Seconds() * 1e6 }

// figureColumns head what [figures.String] writes.
const figureColumns = "per s | p50 ms | p99 ms | CPU µs | range | of which store | generator µs"

func (f figures) String() string {
	return fmt.Sprintf("%.0f | %.1f | %.1f | %.0f | %.0f–%.0f | %.0f | %.0f", f.rate, f.p50, f.p99, f.cpu, f.low, f.high, f.store, f.generator)
}

// table starts one in Markdown. Columns, like the cells of a row, are separated by " | ".
func (b *bench) table(title, columns string) {
	fmt.Fprintf(b.out, "\n### %s\n\n| %s |\n|%s\n", title, columns, strings.Repeat(" --- |", strings.Count(columns, "|")+1))
}

func (b *bench) row(format string, cells ...any) {
	fmt.Fprintf(b.out, "| %s |\n", fmt.Sprintf(format, cells...))
}
