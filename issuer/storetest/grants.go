package storetest

import (
	"errors"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/revocation"
)

func testRoundTrip(f *Fixture) {
	f.must(f.store.Ready(f.ctx))
	g := f.pending("proxy:名字", "an app's {id} %s", "read a.b*c")
	g.Resources, g.Profile = "https://a https://b", `{"user":"'; DROP TABLE grants; --"}`
	got, found, err := f.other.Grant(f.ctx, f.Now, f.open(g).GrantRef)
	f.must(err)
	equal(f, found, true)
	equal(f, got, g)

	spent := f.Rotate(g)
	f.open(g) // a late repeat must not bring the code back
	got, _, err = f.other.Grant(f.ctx, f.Now, g.GrantRef)
	f.must(err)
	equal(f, got, spent)
	_, found, err = f.other.Grant(f.ctx, f.Now, issuer.GrantRef{User: registry.KeyOf("another"), ID: g.ID})
	f.must(err)
	equal(f, found, false)
}

func (f *Fixture) race(g issuer.Grant, grace time.Duration) map[issuer.Outcome]int {
	var mu sync.Mutex
	var wg sync.WaitGroup
	outcomes := map[issuer.Outcome]int{}
	for i := range 16 {
		s := f.Next(g)
		s.Attempts, s.Grace = []uint64{uint64(100*int(g.Generation) + i + 1)}, grace
		wg.Go(func() {
			outcome, after, err := []issuer.Store{f.store, f.other}[i%2].Spend(f.ctx, f.Now, s)
			equal(f, err, nil)
			equal(f, after.Generation, g.Generation+1)
			mu.Lock()
			defer mu.Unlock()
			outcomes[outcome]++
		})
	}
	wg.Wait()
	return outcomes
}

func testRace(f *Fixture) {
	for g := f.open(f.pending("u", "app", "read")); g.Generation < 10; g.Generation++ {
		equal(f, f.race(g, 0), map[issuer.Outcome]int{issuer.Accepted: 1, issuer.Replayed: 15})
	}
}

func testRaceWithGrace(f *Fixture) {
	equal(f, f.race(f.Live("u", "app", "read"), time.Second), map[issuer.Outcome]int{issuer.Accepted: 16})
}

func testFind(f *Fixture) {
	ua, ub, va := f.Live("u", "a", "read"), f.Live("u", "b", "read"), f.Live("v", "a", "read")
	code := f.open(f.pending("u", "a", "read"))
	equal(f, f.find(issuer.Filter{}), ids(ua, ub, va, code))
	equal(f, f.find(issuer.Filter{User: &ua.User}), ids(ua, ub, code))
	equal(f, f.find(issuer.Filter{App: "a"}), ids(ua, va, code))
	equal(f, f.find(issuer.Filter{User: &ua.User, App: "b"}), ids(ub))
	equal(f, f.find(issuer.Filter{ID: &va.ID}), ids(va))
	equal(f, f.find(issuer.Filter{ID: &va.ID, App: "b"}), ids())
	stop := errors.New("stop")
	equal(f, errors.Is(f.store.Grants(f.ctx, f.Now, issuer.Filter{}, func([]issuer.Grant) error { return stop }), stop), true)

	// A grant that is in use stays findable for longer than its idle lifetime.
	for range 5 {
		f.Now = f.Now.Add(59 * time.Minute)
		ua = f.Rotate(ua)
	}
	equal(f, f.find(issuer.Filter{User: &ua.User}), ids(ua))
	equal(f, f.find(issuer.Filter{App: "a"}), ids(ua))
}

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

// Grants rotate and end under a walk that takes several pages.
func testWalk(f *Fixture) {
	grants := make([]issuer.Grant, 600)
	inParallel(len(grants), func(i int) { grants[i] = f.open(f.pending("u", []string{"a", "b", "c"}[i%3], "read")) })
	seen := map[issuer.GrantID]bool{}
	f.must(f.other.Grants(f.ctx, f.Now, issuer.Filter{User: &grants[0].User}, func(page []issuer.Grant) error {
		var refs []issuer.GrantRef
		for _, g := range page {
			seen[g.ID], refs = true, append(refs, g.GrantRef)
		}
		inParallel(len(grants), func(i int) {
			if !seen[grants[i].ID] {
				grants[i] = f.Rotate(grants[i])
			}
		})
		return f.other.EndGrants(f.ctx, f.Now, refs, true)
	}))
	equal(f, seen, ids(grants...))
	equal(f, f.find(issuer.Filter{}), ids())
}

func testConsents(f *Fixture) {
	consents := func() map[issuer.GrantID]bool {
		found, err := f.other.Consents(f.ctx, f.Now, registry.KeyOf("u"), "a")
		f.must(err)
		return ids(found...)
	}
	wide, older := f.Live("u", "a", "read write"), f.Live("u", "a", "read")
	f.Now = f.Now.Add(-time.Minute)
	inParallel(200, func(int) { f.Live("u", "a", "read") })
	f.Now = f.Now.Add(2 * time.Minute)
	newer := f.Live("u", "a", "read")
	f.Live("u", "b", "write")
	f.Live("v", "a", "write")
	f.open(f.pending("u", "a", "write"))
	restamped := f.pending("u", "a", "read")
	restamped.Stamp[0]++
	equal(f, consents(), ids(wide, newer))
	f.Rotate(f.open(restamped))
	equal(f, consents(), ids(wide, newer, restamped))

	f.must(f.store.EndGrants(f.ctx, f.Now, []issuer.GrantRef{newer.GrantRef, restamped.GrantRef}, true))
	equal(f, consents(), ids(wide, older))
	f.Now = f.Now.Add(time.Hour)
	equal(f, consents(), ids())
}

// testLastConsent follows grants that expire a second apart down to the last.
func testLastConsent(f *Fixture) {
	var last issuer.Grant
	for range 20 {
		f.Now = f.Now.Add(time.Second)
		last = f.Live("u", "a", "read")
	}
	for before := range 20 {
		found, err := f.other.Consents(f.ctx, time.UnixMilli(last.Expires-int64(before)*1000), last.User, "a")
		f.must(err)
		equal(f, len(found), min(before, 1))
	}
}

// testLateSpend has one try overtaken by the next, in both orders. Once the later
// one has been answered, the earlier one is no excuse for a replay.
func testLateSpend(f *Fixture) {
	for _, order := range [][]uint64{{1, 2}, {2, 1}} {
		s := f.Next(f.Live("u", "a", "read"))
		s.Grace = 5 * time.Second
		try := func(attempt uint64, after time.Duration) issuer.Outcome {
			s.Attempts = []uint64{attempt}
			outcome, _, err := f.store.Spend(f.ctx, f.Now.Add(after), s)
			f.must(err)
			return outcome
		}
		for _, attempt := range order {
			equal(f, try(attempt, time.Duration(attempt)*time.Second), issuer.Accepted)
		}
		equal(f, try(1, time.Minute), issuer.Replayed)
		equal(f, try(2, time.Minute), issuer.Accepted)
	}
}

func testEnd(f *Fixture) {
	quiet := f.Live("u", "a", "read")
	f.Now = f.Now.Add(11 * time.Minute) // its access token has expired
	live, code, unlisted, spared := f.Live("u", "a", "read"), f.open(f.pending("u", "a", "read")), f.Live("v", "a", "read"), f.Live("u", "a", "read")
	for range 2 {
		f.must(f.store.EndGrants(f.ctx, f.Now, []issuer.GrantRef{quiet.GrantRef, live.GrantRef, code.GrantRef}, true))
		f.must(f.store.EndGrants(f.ctx, f.Now, []issuer.GrantRef{unlisted.GrantRef}, false))
	}
	equal(f, f.find(issuer.Filter{}), ids(spared))
	entries, _, _ := f.log("", 10)
	equal(f, entries, []revocation.Entry{{Kind: revocation.Grant, ID: live.ID.String(), Until: f.Now.Unix() + 630}})
}
