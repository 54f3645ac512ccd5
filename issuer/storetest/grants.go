package storetest

import (
	"errors"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/revocation"
)

// testRoundTrip checks that a grant is read back exactly as it was stored, and only for its own user.
func testRoundTrip(f *Fixture) {
	f.must(f.store.Ready(f.ctx))
	g := f.newGrant("proxy:名字", "an app's {id} %s", "read a.b*c")
	g.Resources, g.Profile = "https://a https://b", `{"user":"'; DROP TABLE grants; --"}`
	got, found, err := f.other.Grant(f.ctx, f.Now, f.open(g).GrantRef)
	f.must(err)
	equal(f, found, true)
	equal(f, got, g)

	spent := f.Rotate(g)
	f.open(g) // A late repeat must not bring the code back.
	got, _, err = f.other.Grant(f.ctx, f.Now, g.GrantRef)
	f.must(err)
	equal(f, got, spent)
	_, found, err = f.other.Grant(f.ctx, f.Now, issuer.GrantRef{User: registry.KeyOf("another"), ID: g.ID})
	f.must(err)
	equal(f, found, false)
}

// race has sixteen requests spend a grant's current token at once, through both handles, and counts their outcomes.
func (f *Fixture) race(g issuer.Grant, grace time.Duration) map[issuer.Outcome]int {
	var mu sync.Mutex
	var wg sync.WaitGroup
	outcomes := map[issuer.Outcome]int{}
	for i := range 16 {
		s := f.Next(g)
		s.Attempts = []uint64{uint64(100*int(g.Generation) + i + 1)}
		s.Grace = grace
		store := []issuer.Store{f.store, f.other}[i%2]
		wg.Go(func() {
			outcome, after, err := store.Spend(f.ctx, f.Now, s)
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

// testRace checks that exactly one of the requests that race for a token is accepted.
func testRace(f *Fixture) {
	for g := f.open(f.newGrant("u", "app", "read")); g.Generation < 10; g.Generation++ {
		equal(f, f.race(g, 0), map[issuer.Outcome]int{issuer.Accepted: 1, issuer.Replayed: 15})
	}
}

// testRaceWithGrace checks that within the grace period all racing requests are accepted, with one successor.
func testRaceWithGrace(f *Fixture) {
	equal(f, f.race(f.Live("u", "app", "read"), time.Second), map[issuer.Outcome]int{issuer.Accepted: 16})
}

// testFind checks each kind of filter.
func testFind(f *Fixture) {
	// Each grant is named for its user and its app.
	ua := f.Live("u", "a", "read")
	ub := f.Live("u", "b", "read")
	va := f.Live("v", "a", "read")
	code := f.open(f.newGrant("u", "a", "read"))
	equal(f, f.find(issuer.Filter{}), ids(ua, ub, va, code))
	equal(f, f.find(issuer.Filter{User: &ua.User}), ids(ua, ub, code))
	equal(f, f.find(issuer.Filter{App: "a"}), ids(ua, va, code))
	equal(f, f.find(issuer.Filter{User: &ua.User, App: "b"}), ids(ub))
	equal(f, f.find(issuer.Filter{ID: &va.ID}), ids(va))
	equal(f, f.find(issuer.Filter{ID: &va.ID, App: "b"}), ids())
	stop := errors.New("stop")
	err := f.store.Grants(f.ctx, f.Now, issuer.Filter{}, func([]issuer.Grant) error { return stop })
	equal(f, errors.Is(err, stop), true)

	// A grant that is in use stays findable for longer than its idle lifetime.
	for range 5 {
		f.Now = f.Now.Add(59 * time.Minute)
		ua = f.Rotate(ua)
	}
	equal(f, f.find(issuer.Filter{User: &ua.User}), ids(ua))
	equal(f, f.find(issuer.Filter{App: "a"}), ids(ua))
}

// testWalk checks that a walk of several pages misses no grant, while grants rotate and end during it.
func testWalk(f *Fixture) {
	grants := make([]issuer.Grant, 600)
	inParallel(len(grants), func(i int) { grants[i] = f.open(f.newGrant("u", []string{"a", "b", "c"}[i%3], "read")) })
	seen := map[issuer.GrantID]bool{}
	f.must(f.other.Grants(f.ctx, f.Now, issuer.Filter{User: &grants[0].User}, func(page []issuer.Grant) error {
		var refs []issuer.GrantRef
		for _, g := range page {
			seen[g.ID] = true
			refs = append(refs, g.GrantRef)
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

// testConsents checks that only the longest-kept grant of each scope and stamp is returned.
func testConsents(f *Fixture) {
	consents := func() map[issuer.GrantID]bool {
		found, err := f.other.Consents(f.ctx, f.Now, registry.KeyOf("u"), "a")
		f.must(err)
		return ids(found...)
	}
	wide := f.Live("u", "a", "read write")
	older := f.Live("u", "a", "read")
	f.Now = f.Now.Add(-time.Minute)
	inParallel(200, func(int) { f.Live("u", "a", "read") })
	f.Now = f.Now.Add(2 * time.Minute)
	newer := f.Live("u", "a", "read")

	// These are no consents: they are another app's, another user's, or not yet exchanged.
	f.Live("u", "b", "write")
	f.Live("v", "a", "write")
	f.open(f.newGrant("u", "a", "write"))
	restamped := f.newGrant("u", "a", "read")
	restamped.Stamp[0]++
	equal(f, consents(), ids(wide, newer))
	f.Rotate(f.open(restamped))
	equal(f, consents(), ids(wide, newer, restamped))

	f.must(f.store.EndGrants(f.ctx, f.Now, []issuer.GrantRef{newer.GrantRef, restamped.GrantRef}, true))
	equal(f, consents(), ids(wide, older))
	f.Now = f.Now.Add(time.Hour)
	equal(f, consents(), ids())
}

// testLastConsent checks that a consent is found until the last of its grants expires, and no
// longer. The grants expire a second apart, which a store that rounds times cannot tell apart.
func testLastConsent(f *Fixture) {
	var last issuer.Grant
	for range 20 {
		f.Now = f.Now.Add(time.Second)
		last = f.Live("u", "a", "read")
	}
	for secondsLeft := range 20 {
		found, err := f.other.Consents(f.ctx, time.UnixMilli(last.Expires-int64(secondsLeft)*1000), last.User, "a")
		f.must(err)
		equal(f, len(found), min(secondsLeft, 1))
	}
}

// testLateSpend sends a request and its retry, and has the store receive them in both orders.
// Either way only the retry may be repeated after the grace period, since it is the later one.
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

// testEnd checks that ended grants are gone, and that only those with live access tokens are listed, and only once.
func testEnd(f *Fixture) {
	quiet := f.Live("u", "a", "read")
	f.Now = f.Now.Add(11 * time.Minute) // Its access token has expired, so it need not be listed.
	live := f.Live("u", "a", "read")
	code := f.open(f.newGrant("u", "a", "read"))
	unlisted := f.Live("v", "a", "read")
	spared := f.Live("u", "a", "read")
	for range 2 {
		f.must(f.store.EndGrants(f.ctx, f.Now, []issuer.GrantRef{quiet.GrantRef, live.GrantRef, code.GrantRef}, true))
		f.must(f.store.EndGrants(f.ctx, f.Now, []issuer.GrantRef{unlisted.GrantRef}, false))
	}
	equal(f, f.find(issuer.Filter{}), ids(spared))
	entries, _, _ := f.log("", 10)
	equal(f, entries, []revocation.Entry{{Kind: revocation.Grant, ID: live.ID.String(), Until: f.Now.Unix() + 630}})
}
