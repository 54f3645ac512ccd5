package main

import (
	"context"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
)

// crew is a server's workers: signed-in clients that each hold a grant.
type crew []*worker

type worker struct {
	*load.Client
	held load.Tokens
}

// signIn takes n users through the pages, one after another.
func signIn(ctx context.Context, t *load.Target, n int, name func(int) string, password string) (c crew, err error) {
	for i := 0; i < n && err == nil; i++ {
		w := &worker{Client: t.NewClient(name(i), password)}
		if w.held, err = w.Grant(true); err == nil {
			err = ctx.Err()
		}
		w.Close()
		c = append(c, w)
	}
	return c, err
}

func (c crew) steps(mode string) []load.Step {
	steps := make([]load.Step, len(c))
	for i, w := range c {
		steps[i] = load.Modes[mode](w.Client, &w.held)
	}
	return steps
}

// renew gives each worker a new grant, since access tokens expire in a long run.
func (c crew) renew() error {
	return load.Each(len(c), func(i int) (err error) {
		c[i].held, err = c[i].Grant(false)
		return err
	})
}

func (c crew) close() {
	for _, w := range c {
		w.Close()
	}
}
