// Command tokenbench measures Tokenmint, alone and beside oidc-provider. It
// starts the servers itself, on loopback, and prints Markdown tables.
// docs/performance.md gives the method.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"time"
)

// bench holds the options of a run. The flags in [run] describe them.
type bench struct {
	out io.Writer

	binary    string
	peer      string
	redisArgs string
	algs      string
	chart     string

	workers  int
	rounds   int
	duration time.Duration
	warmup   time.Duration

	grants      int
	rotations   int
	largeGrants int
}

// part is a piece of the benchmark that can be chosen on the command line.
type part struct {
	name  string
	about string
	// run is nil for the parts that are modes of [bench.compare]. Those come first, and share their servers.
	run func(*bench, context.Context, *harness) error
}

var parts = []part{
	{"refresh", "chains of refreshes", nil},
	{"openid", "the same with an RS256 ID token each time", nil},
	{"dpop", "the same with a DPoP proof each time", nil},
	{"code", "the code flow of a signed-in user whose consent is remembered", nil},
	{"consent", "the same through the consent page", nil},
	{"credentials", "client_credentials", nil},
	{"introspect", "introspection of a refresh token", nil},
	{"introspect-jwt", "introspection of an access token, which the peer refuses", nil},
	{"gate", "a request through the gate, through HAProxy with the same checks, and through nginx with none", (*bench).gate},
	{"sqlite", "durable refreshes on the embedded store, and the disk's sync time", (*bench).sqlite},
	{"trips", "Redis round trips per exchange", (*bench).trips},
	{"storage", "Redis bytes per live grant", (*bench).storage},
	{"footprint", "resident memory and time to ready", (*bench).footprint},
	{"revocation", "delay from a revocation on one replica to refusal by a follower of another", (*bench).revocation},
	{"scale", "a large installation against a hundredth of it, and a reload of its files", (*bench).scale},
	{"users", "time and memory of `users import` and `users add` with many users", (*bench).users},
	{"registry", "many managed apps against a hundred, and how soon a change reaches another replica", (*bench).registry},
	{"backup", "time and memory of backup and restore, for a large installation on each store", (*bench).backup},
}

func main() {
	debug.SetGCPercent(400) // The load generator shares its cores with the server, so it should collect rarely.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:], os.Stdout)
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "tokenbench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string, out io.Writer) error {
	b := &bench{out: out}
	f := flag.NewFlagSet("tokenbench", flag.ContinueOnError)
	f.IntVar(&b.workers, "workers", 32, "requests in flight")
	f.IntVar(&b.rounds, "rounds", 5, "measurements to take the median of")
	f.DurationVar(&b.duration, "duration", 3*time.Second, "length of one measurement")
	f.DurationVar(&b.warmup, "warmup", 5*time.Second, "load before the first measurement")
	if len(args) > 0 && args[0] == "load" {
		return b.external(ctx, f, args[1:])
	}
	f.StringVar(&b.binary, "tokenmint", "./tokenmint", "the `program` to measure")
	f.StringVar(&b.peer, "peer", "cmd/tokenbench/peer", "the peer's `folder`; empty for no peer")
	f.StringVar(&b.redisArgs, "redis", "", "more `arguments` for every redis-server, such as '--appendonly yes'")
	f.StringVar(&b.algs, "algs", "ES256,RS256", "algorithms to compare the servers with")
	f.StringVar(&b.chart, "chart", "", "write the comparison to this SVG `file`")
	f.IntVar(&b.grants, "grants", 300, "storage: live grants")
	f.IntVar(&b.rotations, "rotations", 1000, "storage: refreshes of each grant")
	f.IntVar(&b.largeGrants, "scale", 1_000_000,
		"scale: grants, with a tenth as many users and a hundredth as many apps; "+
			"revocation, users and registry: a tenth as many entries, users or apps; "+
			"backup: grants, with a tenth as many managed apps")
	f.Usage = func() { usage(f) }

	names, err := parseParts(f, args)
	if err != nil {
		return err
	}
	if err := b.checkLoadFlags(); err != nil {
		return err
	}
	if min(b.grants, b.rotations, b.largeGrants) < 1 {
		return errors.New("-grants, -rotations and -scale must be at least 1")
	}
	if runtime.GOOS != "linux" {
		return errors.New("CPU time and memory are read from /proc, so only `tokenbench load` works outside Linux")
	}
	return b.runParts(ctx, names)
}

// parseParts parses the flags, and returns the names of the parts, which may stand before, between or after them.
func parseParts(f *flag.FlagSet, args []string) ([]string, error) {
	var names []string
	for {
		if err := f.Parse(args); err != nil {
			return nil, err
		}
		if f.NArg() == 0 {
			return names, nil
		}
		name := f.Arg(0)
		if !slices.ContainsFunc(parts, func(p part) bool { return p.name == name }) {
			return nil, fmt.Errorf("no part is called %q; -help lists them", name)
		}
		names = append(names, name)
		args = f.Args()[1:]
	}
}

// checkLoadFlags keeps the load bounded in count and time.
func (b *bench) checkLoadFlags() error {
	switch {
	case b.workers < 1 || b.workers > 1000:
		return errors.New("-workers must be from 1 to 1000")
	case b.rounds < 1 || b.rounds > 100:
		return errors.New("-rounds must be from 1 to 100")
	case b.duration <= 0 || b.duration > 5*time.Minute:
		return errors.New("-duration must be more than 0 and at most 5m")
	case b.warmup > 5*time.Minute:
		return errors.New("-warmup must be at most 5m")
	}
	return nil
}

// runParts runs the named parts, or all of them if none is named.
func (b *bench) runParts(ctx context.Context, names []string) error {
	fmt.Fprintf(b.out, "%s, %d cores, %s; %d workers; medians of %d rounds of %s\n",
		cpuModel(), runtime.NumCPU(), runtime.Version(), b.workers, b.rounds, b.duration)

	var modes []string
	var chosen []part
	for _, p := range parts {
		if names != nil && !slices.Contains(names, p.name) {
			continue
		}
		if p.run == nil {
			modes = append(modes, p.name)
		} else {
			chosen = append(chosen, p)
		}
	}
	if modes != nil {
		compare := func(b *bench, ctx context.Context, h *harness) error { return b.compare(ctx, h, modes) }
		chosen = slices.Insert(chosen, 0, part{name: strings.Join(modes, ", "), run: compare})
	}
	for _, p := range chosen {
		h := &harness{bench: b}
		err := p.run(b, ctx, h)
		h.cleanUp()
		if err != nil {
			return fmt.Errorf("%s: %w", p.name, err)
		}
	}
	return nil
}

func usage(f *flag.FlagSet) {
	fmt.Fprint(f.Output(), "Usage: tokenbench [PART...] [flags]   start servers and measure them; all parts by default\n"+
		"       tokenbench load [flags]        load a server that is running on loopback\n\nParts:\n")
	for _, p := range parts {
		fmt.Fprintf(f.Output(), "  %-15s %s\n", p.name, p.about)
	}
	fmt.Fprint(f.Output(), "\nFlags:\n")
	f.PrintDefaults()
	fmt.Fprint(f.Output(), "\nExample: make bench BENCH='refresh -algs ES256 -rounds 3'\n")
}
