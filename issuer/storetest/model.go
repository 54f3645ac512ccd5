package storetest

import (
	"flag"
	"slices"
	"time"

	"pgregory.net/rapid"

	"github.com/tokenmint/tokenmint/issuer"
)

// model states the rules afresh, as a history of uses and not as one record.
type model struct {
	ended    bool
	born     time.Time // when the code was exchanged
	lapses   time.Time
	next     uint32
	firstUse map[uint32]time.Time
	lastTry  uint64
}

// allows returns the outcome of a request whose conditions are met, and applies it.
func (m *model) allows(now time.Time, s issuer.Spend) issuer.Outcome {
	if s.Generation < m.next {
		latest := s.Generation == m.next-1
		if !latest || !slices.Contains(s.Attempts, m.lastTry) && now.Sub(m.firstUse[s.Generation]) >= s.Grace {
			return issuer.Replayed
		}
	} else {
		if m.born.IsZero() {
			m.born = now
		}
		m.firstUse[s.Generation], m.next = now, s.Generation+1
		m.lapses = slices.MinFunc([]time.Time{now.Add(s.Idle), m.born.Add(s.Max)}, time.Time.Compare)
	}
	m.lastTry = s.Attempts[0]
	return issuer.Accepted
}

// spoilers each make a request one that must be refused.
var spoilers = []func(*issuer.Spend){
	func(s *issuer.Spend) { s.App += "x" },
	func(s *issuer.Spend) { s.Stamp[5]++ },
	func(s *issuer.Spend) { s.Scope.All = []string{"read", "rea"} },
	func(s *issuer.Spend) { s.Scope.All = []string{"read a.c"} },
	func(s *issuer.Spend) { s.Scope.Any = []string{"abc", "reads"} },
	func(s *issuer.Spend) { s.Resources.All = []string{"https://b"} },
	func(s *issuer.Spend) { s.Resources.Any = nil },
}

func testModel(f *Fixture) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		f.must(seed.Value.Set("1"))
	}
	seen := map[issuer.Outcome]int{}
	rapid.Check(f.t, func(t *rapid.T) {
		g := f.pending("u", "app", "read a.c")
		g.Resources = "https://a"
		f.open(g)
		m := model{lapses: f.Now.Add(time.Minute), firstUse: map[uint32]time.Time{}}
		for range 25 {
			minutes := rapid.SampledFrom([]int{0, 0, 0, 1, 2, 9, 10}).Draw(t, "minutes")
			if m.next > 0 || minutes == 10 {
				f.Now = f.Now.Add(time.Duration(minutes) * time.Minute)
			}
			if rapid.IntRange(0, 60).Draw(t, "end") == 37 {
				m.ended = true
				f.must(f.other.EndGrants(f.ctx, f.Now, []issuer.GrantRef{g.GrantRef}, true))
			}
			s := f.Next(g)
			s.Generation = uint32(max(0, int(m.next)+rapid.SampledFrom([]int{0, 0, 0, -1, -1, -2, 2}).Draw(t, "offset")))
			s.Attempts = rapid.SliceOfN(rapid.Uint64Range(1, 6), 1, 2).Draw(t, "attempts")
			s.Idle, s.Max, s.Grace = 20*time.Minute, time.Hour, rapid.SampledFrom([]time.Duration{0, 2 * time.Minute}).Draw(t, "grace")
			s.Scope.All = rapid.SampledFrom([][]string{nil, {"a.c"}, {"a.c", "read"}}).Draw(t, "scope")
			s.Scope.Any = rapid.SampledFrom([][]string{{"read", "a.c"}, {"write", "a.c"}, {"read"}}).Draw(t, "registered")
			spoiled := rapid.IntRange(0, 4).Draw(t, "spoiled") == 3
			if spoiled {
				spoilers[rapid.IntRange(0, len(spoilers)-1).Draw(t, "how")](&s)
			}

			got, after, err := f.store.Spend(f.ctx, f.Now, s)
			want := issuer.Refused
			if m.ended || !f.Now.Before(m.lapses) {
				if want = issuer.Unknown; got == issuer.Refused && s.App != g.App {
					want = got // another app may be told so while the record is kept
				}
			} else if !spoiled {
				want = m.allows(f.Now, s)
			}
			if err != nil || got != want || got == issuer.Accepted && (after.Generation != m.next || after.Expires != m.lapses.UnixMilli()) {
				t.Fatalf("%+v\ngave %d, %+v, %v\nwant %d, %+v", s, got, after, err, want, m)
			}
			seen[got]++
		}
	})
	equal(f, len(seen), 4) // the inputs reached every outcome but Ended
}
