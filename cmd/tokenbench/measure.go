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

// workload is a load, with the processes whose CPU time it uses. A PID of 0 means that there is none to measure.
type workload struct {
	steps     []load.Step
	serverPID int
	storePID  int
}

// measurement has the figures of one round, or the medians of several.
type measurement struct {
	rate float64 // The rate is in exchanges a second.

	// Latencies are in milliseconds.
	p50, p99, worst float64

	// CPU times are in microseconds for each exchange.
	cpu            float64 // This is the server's and the store's together.
	minCPU, maxCPU float64 // This is the range of cpu over the rounds.
	storeCPU       float64
	generatorCPU   float64
}

// measureMedians measures the workloads as [bench.measureRounds] does, and returns the medians of each.
func (b *bench) measureMedians(ctx context.Context, workloads ...workload) ([]measurement, error) {
	rounds, err := b.measureRounds(ctx, workloads...)
	if err != nil {
		return nil, err
	}
	medians := make([]measurement, len(workloads))
	for i := range workloads {
		medians[i] = summarize(rounds[i])
	}
	return medians, nil
}

// measureRounds warms the workloads up and then measures them in turn, so that a drift in the machine's speed
// affects all alike. Each round begins with the next workload. The result is indexed by workload and then by round.
func (b *bench) measureRounds(ctx context.Context, workloads ...workload) ([][]measurement, error) {
	for _, w := range workloads {
		_, err := w.measure(ctx, b.warmup)
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
	}
	rounds := make([][]measurement, len(workloads))
	for round := range b.rounds {
		for turn := range workloads {
			i := (round + turn + 1) % len(workloads)
			measured, err := workloads[i].measure(ctx, b.duration)
			if err := cmp.Or(ctx.Err(), err); err != nil {
				return nil, err
			}
			rounds[i] = append(rounds[i], measured)
		}
	}
	return rounds, nil
}

// measure runs one round.
func (w workload) measure(ctx context.Context, limit time.Duration) (measurement, error) {
	before, beforeErr := w.cpuTimes()
	result, err := load.Run(ctx, w.steps, limit)
	after, afterErr := w.cpuTimes()
	if err := cmp.Or(err, beforeErr, afterErr); err != nil {
		return measurement{}, err
	}
	exchanges := float64(len(result.Latencies))
	server := microseconds(after.server-before.server) / exchanges
	store := microseconds(after.store-before.store) / exchanges
	return measurement{
		rate:         exchanges / result.Took.Seconds(),
		p50:          milliseconds(quantile(result.Latencies, 0.5)),
		p99:          milliseconds(quantile(result.Latencies, 0.99)),
		worst:        milliseconds(quantile(result.Latencies, 1)),
		cpu:          server + store,
		storeCPU:     store,
		generatorCPU: microseconds(after.generator-before.generator) / exchanges,
	}, nil
}

// cpuTimes is what each process has used since it started. The generator is this program.
type cpuTimes struct{ server, store, generator time.Duration }

func (w workload) cpuTimes() (times cpuTimes, err error) {
	var serverErr, storeErr error
	times.server, serverErr = cpuTime(w.serverPID)
	times.store, storeErr = cpuTime(w.storePID)
	// Without a server's PID this may not be Linux, so /proc is left alone.
	if w.serverPID != 0 {
		times.generator, err = cpuTime(os.Getpid())
	}
	return times, errors.Join(serverErr, storeErr, err)
}

// summarize returns the medians of the rounds, with their worst latency and their range of CPU time.
func summarize(rounds []measurement) measurement {
	column := func(field func(measurement) float64) []float64 {
		values := make([]float64, len(rounds))
		for i, m := range rounds {
			values[i] = field(m)
		}
		return values
	}
	cpu := column(func(m measurement) float64 { return m.cpu })
	return measurement{
		rate:         median(column(func(m measurement) float64 { return m.rate })),
		p50:          median(column(func(m measurement) float64 { return m.p50 })),
		p99:          median(column(func(m measurement) float64 { return m.p99 })),
		worst:        slices.Max(column(func(m measurement) float64 { return m.worst })),
		cpu:          median(cpu),
		minCPU:       slices.Min(cpu),
		maxCPU:       slices.Max(cpu),
		storeCPU:     median(column(func(m measurement) float64 { return m.storeCPU })),
		generatorCPU: median(column(func(m measurement) float64 { return m.generatorCPU })),
	}
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// quantile returns the q-quantile by the nearest-rank method.
func quantile(sorted []time.Duration, q float64) time.Duration {
	return sorted[int(math.Ceil(q*float64(len(sorted))))-1]
}

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1e3 }
func microseconds(d time.Duration) float64 { return d.Seconds() * 1e6 }

// measurementColumns are the headings of the cells that [measurement.String] writes.
const measurementColumns = "per s | p50 ms | p99 ms | CPU µs | range | of which store | generator µs"

func (m measurement) String() string {
	return fmt.Sprintf("%.0f | %.1f | %.1f | %.0f | %.0f–%.0f | %.0f | %.0f",
		m.rate, m.p50, m.p99, m.cpu, m.minCPU, m.maxCPU, m.storeCPU, m.generatorCPU)
}

// table starts a Markdown table. Its columns, like the cells of a row, are separated by " | ".
func (b *bench) table(title, columns string) {
	fmt.Fprintf(b.out, "\n### %s\n\n| %s |\n|%s\n", title, columns, strings.Repeat(" --- |", strings.Count(columns, "|")+1))
}

func (b *bench) row(format string, cells ...any) {
	fmt.Fprintf(b.out, "| %s |\n", fmt.Sprintf(format, cells...))
}
