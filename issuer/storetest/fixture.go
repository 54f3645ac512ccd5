package storetest

import (
	"context"
	"crypto/rand"
	"fmt"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Fixture drives a store on a clock that moves only when it is told to.
type Fixture struct {
	Now time.Time

	t            *testing.T
	ctx          context.Context
	store, other issuer.Store // two handles on the same data; most tests write to store and read from other
}

// NewFixture returns a fixture for tests that a store has beside the suite.
func NewFixture(t *testing.T, store issuer.Store) *Fixture {
	return &Fixture{Now: time.Unix(1_900_000_000, 0), t: t, ctx: t.Context(), store: store, other: store}
}

// newGrant returns a grant whose code is good for a minute. It does not store it.
func (f *Fixture) newGrant(subject, app, scope string) issuer.Grant {
	g := issuer.Grant{
		App:      app,
		Subject:  subject,
		Scope:    scope,
		Stamp:    issuer.Stamp{1, 0, 255},
		AuthTime: f.Now.Unix(),
		Created:  f.Now.UnixMilli(),
		Expires:  f.Now.Add(time.Minute).UnixMilli(),
	}
	g.User = registry.KeyOf(subject)
	_, _ = rand.Read(g.ID[:])
	return g
}

// open stores a grant, and returns it unchanged.
func (f *Fixture) open(g issuer.Grant) issuer.Grant {
	signIn := issuer.SignIn{User: g.User, ID: "s", Started: f.Now.UnixMilli()}
	if opened, err := f.store.OpenGrant(f.ctx, f.Now, g, signIn); !opened {
		f.t.Errorf("the grant was not opened: %v", err)
	}
	return g
}

// Next returns the request that would spend a grant's current token.
func (f *Fixture) Next(g issuer.Grant) issuer.Spend {
	return issuer.Spend{
		GrantRef:      g.GrantRef,
		Generation:    g.Generation,
		Attempts:      []uint64{1<<63 | uint64(g.Generation)}, // The top bit tests stores that keep the number signed.
		App:           g.App,
		Stamp:         g.Stamp,
		Scope:         issuer.Demand{Any: []string{"read", "write"}},
		Resources:     issuer.Demand{Any: []string{"https://a"}},
		Idle:          time.Hour,
		Max:           1000 * time.Hour,
		AccessExpires: f.Now.Unix() + 600,
	}
}

// Rotate spends a grant's current token, and returns the grant as it then is.
func (f *Fixture) Rotate(g issuer.Grant) issuer.Grant {
	outcome, g, err := f.store.Spend(f.ctx, f.Now, f.Next(g))
	if outcome != issuer.Accepted {
		f.t.Errorf("a rotation came out as %d: %v", outcome, err)
	}
	return g
}

// Live returns a new grant whose code has been exchanged.
func (f *Fixture) Live(subject, app, scope string) issuer.Grant {
	return f.Rotate(f.open(f.newGrant(subject, app, scope)))
}

// find returns the ids of the grants that the store finds for a filter.
func (f *Fixture) find(filter issuer.Filter) map[issuer.GrantID]bool {
	found := map[issuer.GrantID]bool{}
	f.must(f.other.Grants(f.ctx, f.Now, filter, func(page []issuer.Grant) error {
		for _, g := range page {
			found[g.ID] = true
		}
		return nil
	}))
	return found
}

// ids returns the grants' ids, for comparing with the result of find.
func ids(grants ...issuer.Grant) map[issuer.GrantID]bool {
	set := map[issuer.GrantID]bool{}
	for _, g := range grants {
		set[g.ID] = true
	}
	return set
}

// must stops the test if there is an error.
func (f *Fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// equal fails the test, but lets it go on, if two values differ.
func equal[T any](f *Fixture, got, want T) {
	f.t.Helper()
	if !reflect.DeepEqual(got, want) {
		f.t.Errorf("got %.600s\nwant %.600s", fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want))
	}
}

// implements returns both handles as a further interface, or skips the test.
func implements[T any](f *Fixture) (a, b T) {
	a, ok := f.store.(T)
	if !ok {
		f.t.Skip("the store does not implement this interface")
	}
	return a, f.other.(T)
}

// inParallel calls do with each number below n, on several goroutines, and waits for all of them.
func inParallel(n int, do func(i int)) {
	const workers = 32
	var wg sync.WaitGroup
	for w := range workers {
		wg.Go(func() {
			for i := w; i < n; i += workers {
				do(i)
			}
		})
	}
	wg.Wait()
}
