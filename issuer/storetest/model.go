package storetest

import (
	"flag"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/tokenmint/tokenmint/issuer"
)

// model states the rules of [issuer.Grant.Spend] afresh, as a history of uses and not as
// one record, so that a mistake in a store is unlikely to be made here too.
type model struct {
	ended       bool
	exchanged   time.Time            // when the code was exchanged
	expires     time.Time            // when the current token expires
	next        uint32               // the generation that may be spent next
	firstUse    map[uint32]time.Time // when each generation was first spent
	lastAttempt uint64
}

// spend applies a request whose conditions are met, and returns its outcome.
func (m *model) spend(now time.Time, s issuer.Spend) issuer.Outcome {
	if s.Generation < m.next {
		latest := s.Generation == m.next-1
		retry := slices.Contains(s.Attempts, m.lastAttempt)
		withinGrace := now.Sub(m.firstUse[s.Generation]) < s.Grace
		if !latest || (!retry && !withinGrace) {
			return issuer.Replayed
		}
	} else {
		if m.exchanged.IsZero() {
			m.exchanged = now
		}
		m.firstUse[s.Generation] = now
		m.next = s.Generation + 1
		m.expires = slices.MinFunc([]time.Time{now.Add(s.Idle), m.exchanged.Add(s.Max)}, time.Time.Compare)
	}
	m.lastAttempt = s.Attempts[0]
	return issuer.Accepted
}

// spoilers each change a request so that it fails one of its conditions, and must be refused.
var spoilers = []func(*issuer.Spend){
	func(s *issuer.Spend) { s.App += "x" },
	func(s *issuer.Spend) { s.Stamp[5]++ },
	func(s *issuer.Spend) { s.Scope.All = []string{"read", "rea"} },
	func(s *issuer.Spend) { s.Scope.All = []string{"read a.c"} },
	func(s *issuer.Spend) { s.Scope.Any = []string{"abc", "reads"} },
	func(s *issuer.Spend) { s.Resources.All = []string{"https://b"} },
	func(s *issuer.Spend) { s.Resources.Any = nil },
}

// drawSpend returns a random request for a generation at or near the model's next one, and whether it is spoiled.
func (f *Fixture) drawSpend(t *rapid.T, g issuer.Grant, m *model) (s issuer.Spend, spoiled bool) {
	offset := rapid.SampledFrom([]int{0, 0, 0, -1, -1, -2, 2}).Draw(t, "offset")
	s = f.Next(g)
	s.Generation = uint32(max(0, int(m.next)+offset))
	s.Attempts = rapid.SliceOfN(rapid.Uint64Range(1, 6), 1, 2).Draw(t, "attempts")
	s.Idle = 20 * time.Minute
	s.Max = time.Hour
	s.Grace = rapid.SampledFrom([]time.Duration{0, 2 * time.Minute}).Draw(t, "grace")
	s.Scope.All = rapid.SampledFrom([][]string{nil, {"a.c"}, {"a.c", "read"}}).Draw(t, "scope")
	s.Scope.Any = rapid.SampledFrom([][]string{{"read", "a.c"}, {"write", "a.c"}, {"read"}}).Draw(t, "registered")
	spoiled = rapid.IntRange(0, 4).Draw(t, "spoiled") == 3
	if spoiled {
		spoil := spoilers[rapid.IntRange(0, len(spoilers)-1).Draw(t, "how")]
		spoil(&s)
	}
	return s, spoiled
}

// testModel sends random sequences of requests to the store and to the model, which must agree.
func testModel(f *Fixture) {
	// The seed is fixed unless the command line gives one.
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		f.must(seed.Value.Set("1"))
	}
	seen := map[issuer.Outcome]int{}
	rapid.Check(f.t, func(t *rapid.T) {
		g := f.newGrant("u", "app", "read a.c")
		g.Resources = "https://a"
		f.open(g)
		m := model{expires: f.Now.Add(time.Minute), firstUse: map[uint32]time.Time{}}
		for range 25 {
			// A code lasts only a minute, so the clock seldom moves before it is exchanged.
			minutes := rapid.SampledFrom([]int{0, 0, 0, 1, 2, 9, 10}).Draw(t, "minutes")
			if m.next > 0 || minutes == 10 {
				f.Now = f.Now.Add(time.Duration(minutes) * time.Minute)
			}
			// Ending must be rare, and rapid favours the ends of a range, so the number is from its middle.
			if rapid.IntRange(0, 60).Draw(t, "end") == 37 {
				m.ended = true
				f.must(f.other.EndGrants(f.ctx, f.Now, []issuer.GrantRef{g.GrantRef}, true))
			}
			s, spoiled := f.drawSpend(t, g, &m)
			got, after, err := f.store.Spend(f.ctx, f.Now, s)

			gone := m.ended || !f.Now.Before(m.expires)
			var want issuer.Outcome
			switch {
			case gone && s.App != g.App && got == issuer.Refused:
				want = issuer.Refused // Another app may still be refused while the record is kept.
			case gone:
				want = issuer.Unknown
			case spoiled:
				want = issuer.Refused
			default:
				want = m.spend(f.Now, s)
			}
			sameState := after.Generation == m.next && after.Expires == m.expires.UnixMilli()
			if err != nil || got != want || (got == issuer.Accepted && !sameState) {
				t.Fatalf("%+v\ngave %d, %+v, %v\nwant %d, %+v", s, got, after, err, want, m)
			}
			seen[got]++
		}
	})
	equal(f, len(seen), 4) // The requests must have reached every outcome but Ended.
}
