package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
)

// external is `tokenbench load`, for a server that somebody else started.
func (b *bench) external(ctx context.Context, f *flag.FlagSet, args []string) error {
	var config load.Config
	var s subject
	modes := strings.Join(slices.Sorted(maps.Keys(load.Modes)), ", ")
	f.StringVar(&config.Issuer, "issuer", "", "the server's `URL`, on loopback")
	f.StringVar(&config.RedirectURI, "redirect-uri", "", "one of the app's, with no query")
	f.StringVar(&config.Scope, "scope", "", "scopes to ask for, in the order in which the server states them")
	f.IntVar(&s.server, "pid", 0, "the server's process, for its CPU time (Linux)")
	f.IntVar(&s.store, "store-pid", 0, "the store's process, likewise")
	id := f.String("client-id", "", "the app; its secret comes from TOKENBENCH_SECRET")
	user := f.String("user", "", "who signs in; the password comes from TOKENBENCH_PASSWORD")
	mode := f.String("mode", "refresh", "one of "+modes)
	if err := f.Parse(args); err != nil {
		return err
	}
	switch {
	case f.NArg() > 0 || load.Modes[*mode] == nil:
		return fmt.Errorf("give -mode as one of %s", modes)
	case config.Issuer == "" || *id == "" || config.Scope == "" || *mode != "credentials" && (*user == "" || config.RedirectURI == ""):
		return errors.New("give -issuer, -client-id and -scope, and unless the mode is credentials, -user and -redirect-uri")
	}
	if err := b.check(); err != nil {
		return err
	}

	config.App = load.NewApp(*id, os.Getenv("TOKENBENCH_SECRET"))
	target, err := load.Discover(config)
	if err != nil {
		return err
	}
	var c crew
	defer func() { c.close() }()
	if *mode == "credentials" {
		for range b.workers {
			c = append(c, &worker{Client: target.NewClient("", "")})
		}
	} else if c, err = signIn(ctx, target, b.workers, func(int) string { return *user }, os.Getenv("TOKENBENCH_PASSWORD")); err != nil {
		return err
	}
	s.steps = c.steps(*mode)
	got, err := b.alternate(ctx, s)
	if err != nil {
		return err
	}
	b.table(config.Issuer, "exchange | "+figureColumns)
	b.row("%s | %s", *mode, got[0])
	if s.server == 0 {
		fmt.Fprintln(b.out, "\nCPU time was not measured: that takes -pid.")
	}
	return nil
}
