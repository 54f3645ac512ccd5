package storetest

import (
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// outcome applies a request to the store and to g, checks that the two agree, and returns the outcome.
func (f *Fixture) outcome(g *issuer.Grant, s issuer.Spend) issuer.Outcome {
	f.t.Helper()
	got, after, err := f.store.Spend(f.ctx, f.Now, s)
	f.must(err)
	equal(f, got, g.Spend(f.Now, s))
	equal(f, after, *g)
	return got
}

// The three tests below check rules that are as new as [issuer.AnswerStore], so a store without that is excused from them.

// testReusable checks that without rotation every refresh token of a grant works, and renews the idle time.
func testReusable(f *Fixture) {
	implements[issuer.AnswerStore](f)
	g := f.open(f.newGrant("u", "a", "read"))
	use := func(generation uint32) issuer.Outcome {
		f.Now = f.Now.Add(30 * time.Second)
		s := f.Next(g)
		s.Generation = generation
		s.Reusable = true
		s.Attempts = []uint64{uint64(f.Now.Unix())}
		return f.outcome(&g, s)
	}
	equal(f, use(0), issuer.Accepted)
	equal(f, use(0), issuer.Replayed) // A code is never reusable.
	g = f.Rotate(f.Rotate(g))
	for _, generation := range []uint32{3, 1, 3, 2} {
		f.Now = f.Now.Add(50 * time.Minute)
		equal(f, use(generation), issuer.Accepted)
		equal(f, g.Generation, 3)
	}
	equal(f, f.find(issuer.Filter{}), ids(g))

	g = f.open(f.newGrant("u", "a", "read")) // It is as if a failover had lost the exchange.
	equal(f, use(1), issuer.Accepted)
	equal(f, use(0), issuer.Replayed)
}

// testExpiredCode checks that an expired code has no first use, but can still be retried or be found to be a replay.
func testExpiredCode(f *Fixture) {
	implements[issuer.AnswerStore](f)
	g := f.open(f.newGrant("u", "a", "read"))
	s := f.Next(g)
	s.Lapsed = true
	s.Attempts = []uint64{7}
	equal(f, f.outcome(&g, s), issuer.Unknown)
	g = f.Rotate(g)
	equal(f, f.outcome(&g, s), issuer.Replayed)
	s.Attempts = append(s.Attempts, g.Attempt)
	equal(f, f.outcome(&g, s), issuer.Accepted)
	equal(f, g.Attempt, 7)
}

// testLoweredIdle checks that a shorter idle time applies to the grants that exist already.
func testLoweredIdle(f *Fixture) {
	implements[issuer.AnswerStore](f)
	g := f.Live("u", "a", "read")
	f.Now = f.Now.Add(20 * time.Minute)
	s := f.Next(g)
	s.Idle = 20 * time.Minute
	equal(f, f.outcome(&g, s), issuer.Unknown)
	s.Idle += time.Millisecond
	equal(f, f.outcome(&g, s), issuer.Accepted)
}
