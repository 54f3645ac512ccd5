package main

import (
	"cmp"
	"context"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
)

// worker is a signed-in client that holds a grant.
type worker struct {
	*load.Client
	tokens load.Tokens
}

// workers are the clients of one server.
type workers []*worker

// signIn takes n users through the sign-in and consent pages, one after another.
func signIn(ctx context.Context, target *load.Target, n int, name func(int) string, password string) (workers, error) {
	var all workers
	for i := range n {
		client := target.NewClient(name(i), password)
		tokens, err := client.Grant(true)
		client.Close() // The client connects again when it is next used.
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		all = append(all, &worker{Client: client, tokens: tokens})
	}
	return all, nil
}

// steps returns each worker's step for a mode of [load.Modes].
func (all workers) steps(mode string) []load.Step {
	steps := make([]load.Step, len(all))
	for i, w := range all {
		steps[i] = load.Modes[mode](w.Client, &w.tokens)
	}
	return steps
}

// renew gives each worker a new grant, since access tokens expire in a long run.
func (all workers) renew() error {
	return load.Each(len(all), func(i int) (err error) {
		all[i].tokens, err = all[i].Grant(false)
		return err
	})
}

func (all workers) close() {
	for _, w := range all {
		w.Close()
	}
}
