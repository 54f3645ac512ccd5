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

// external runs `tokenbench load`, which measures a server that is already running.
func (b *bench) external(ctx context.Context, f *flag.FlagSet, args []string) error {
	var config load.Config
	var measured workload
	modes := strings.Join(slices.Sorted(maps.Keys(load.Modes)), ", ")
	f.StringVar(&config.Issuer, "issuer", "", "the server's `URL`, on loopback")
	f.StringVar(&config.RedirectURI, "redirect-uri", "", "one of the app's, with no query")
	f.StringVar(&config.Scope, "scope", "", "scopes to ask for, in the order in which the server states them")
	f.IntVar(&measured.serverPID, "pid", 0, "the server's process, for its CPU time (Linux)")
	f.IntVar(&measured.storePID, "store-pid", 0, "the store's process, likewise")
	id := f.String("client-id", "", "the app; its secret comes from TOKENBENCH_SECRET")
	user := f.String("user", "", "who signs in; the password comes from TOKENBENCH_PASSWORD")
	mode := f.String("mode", "refresh", "one of "+modes)
	if err := f.Parse(args); err != nil {
		return err
	}
	needsUser := *mode != "credentials"
	switch {
	case f.NArg() > 0 || load.Modes[*mode] == nil:
		return fmt.Errorf("give -mode as one of %s", modes)
	case config.Issuer == "" || *id == "" || config.Scope == "":
		return errors.New("give -issuer, -client-id and -scope")
	case needsUser && (*user == "" || config.RedirectURI == ""):
		return errors.New("give -user and -redirect-uri, which every mode but credentials needs")
	}
	if err := b.checkLoadFlags(); err != nil {
		return err
	}

	config.App = load.NewApp(*id, os.Getenv("TOKENBENCH_SECRET"))
	target, err := load.Discover(config)
	if err != nil {
		return err
	}
	var clients workers
	if needsUser {
		clients, err = signIn(ctx, target, b.workers, func(int) string { return *user }, os.Getenv("TOKENBENCH_PASSWORD"))
		if err != nil {
			return err
		}
	} else {
		for range b.workers {
			clients = append(clients, &worker{Client: target.NewClient("", "")})
		}
	}
	defer clients.close()

	measured.steps = clients.steps(*mode)
	medians, err := b.measureMedians(ctx, measured)
	if err != nil {
		return err
	}
	b.table(config.Issuer, "exchange | "+measurementColumns)
	b.row("%s | %s", *mode, medians[0])
	if measured.serverPID == 0 {
		fmt.Fprintln(b.out, "\nCPU time was not measured; give -pid to measure it.")
	}
	return nil
}
