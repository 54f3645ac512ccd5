package load

import (
	"context"
	"slices"
	"sync"
	"time"
)

// Step is one exchange, which one worker repeats.
type Step func() error

// Mode makes the step for a client that holds a live grant.
type Mode func(c *Client, tokens *Tokens) Step

// Modes are the kinds of load, by name.
var Modes = map[string]Mode{
	"refresh": func(c *Client, tokens *Tokens) Step {
		return func() error { return c.Refresh(c.target.App, &tokens.Refresh) }
	},
	"openid": func(c *Client, _ *Tokens) Step {
		app := c.target.App
		if c.target.OpenIDApp.ID != "" {
			app = c.target.OpenIDApp
		}
		return c.refreshChain(profile{App: app, openID: true})
	},
	"dpop": func(c *Client, _ *Tokens) Step {
		return c.refreshChain(profile{App: c.target.App, dpopKey: newDPoPKey()})
	},
	"code":    func(c *Client, _ *Tokens) Step { return c.codeFlow(false) },
	"consent": func(c *Client, _ *Tokens) Step { return c.codeFlow(true) },
	"credentials": func(c *Client, _ *Tokens) Step {
		return func() error { return c.Credentials(c.target.App) }
	},
	"introspect": func(c *Client, tokens *Tokens) Step {
		return func() error { return c.introspect(tokens.Refresh, "refresh_token") }
	},
	"introspect-jwt": func(c *Client, tokens *Tokens) Step {
		return func() error { return c.introspect(tokens.Access, "access_token") }
	},
}

// codeFlow returns a step that gets a new grant each time.
func (c *Client) codeFlow(consent bool) Step {
	return func() error {
		_, err := c.Grant(consent)
		return err
	}
}

// maxExchanges is the most exchanges that one worker makes in a run, however long that is.
const maxExchanges = 10_000_000

// Result is what a run measured.
type Result struct {
	Latencies []time.Duration // There is one for every exchange, and they are sorted.
	Took      time.Duration
}

// Run repeats each step in a goroutine of its own, at least once, until limit
// has passed or ctx ends. One wrong reply fails the whole run.
func Run(ctx context.Context, steps []Step, limit time.Duration) (Result, error) {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	latencies := make([][]time.Duration, len(steps))
	start := time.Now()
	err := Each(len(steps), func(i int) error {
		last := time.Now()
		for range maxExchanges {
			if err := steps[i](); err != nil {
				cancel()
				return err
			}
			now := time.Now()
			latencies[i] = append(latencies[i], now.Sub(last))
			last = now
			if ctx.Err() != nil {
				break
			}
		}
		return nil
	})
	r := Result{Took: time.Since(start), Latencies: slices.Concat(latencies...)}
	slices.Sort(r.Latencies)
	return r, err
}

// Share calls do for every number from 0 to n-1, sharing the calls among so many goroutines.
// A goroutine stops at its first error.
func Share(n, goroutines int, do func(i int) error) error {
	return Each(goroutines, func(first int) error {
		for i := first; i < n; i += goroutines {
			if err := do(i); err != nil {
				return err
			}
		}
		return nil
	})
}

// Each calls do for every number from 0 to n-1, each in a goroutine of its own, and returns the first error.
func Each(n int, do func(i int) error) error {
	var wg sync.WaitGroup
	failures := make(chan error, n)
	for i := range n {
		wg.Go(func() {
			if err := do(i); err != nil {
				failures <- err
			}
		})
	}
	wg.Wait()
	close(failures)
	return <-failures
}
