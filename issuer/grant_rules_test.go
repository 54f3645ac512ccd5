package issuer_test

import (
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestAnEndedGrantCannotBeSpent(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	ended := issuer.Grant{App: "app", Expires: now.Add(time.Minute).UnixMilli(), Ended: true}
	for at, want := range map[time.Time]issuer.Outcome{now: issuer.Ended, now.Add(time.Minute): issuer.Unknown} {
		g := ended
		got := g.Spend(at, issuer.Spend{App: "app", Attempts: []uint64{1}, Idle: time.Hour, Max: time.Hour})
		if got != want || g != ended {
			t.Errorf("at %v: got outcome %d and %+v, want outcome %d and no change", at, got, g, want)
		}
	}
}

func TestAFilterSelectsByEachOfItsFields(t *testing.T) {
	alice, bob := registry.KeyOf("alice"), registry.KeyOf("bob")
	g := &issuer.Grant{GrantRef: issuer.GrantRef{User: alice, ID: issuer.GrantID{1}}, App: "app"}
	for f, want := range map[issuer.Filter]bool{
		{User: &alice, App: "app", ID: &issuer.GrantID{1}}: true,
		{User: &bob}:             false,
		{App: "other"}:           false,
		{ID: &issuer.GrantID{2}}: false,
	} {
		if f.Matches(g) != want {
			t.Errorf("%+v: want %v", f, want)
		}
	}
}

func TestALongerLifetimeRevivesNoRefreshToken(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	ms := now.UnixMilli()
	g := issuer.Grant{Generation: 1, Created: ms - 1000, Spent: ms - 1000, Expires: ms, AccessExpires: now.Unix() + 60}
	if got := g.Spend(now, issuer.Spend{Generation: 1, Attempts: []uint64{1}, Idle: time.Hour, Max: time.Hour}); got != issuer.Unknown {
		t.Errorf("got outcome %d, want Unknown", got)
	}
}

func TestAClockThatIsBehindGivesNoGrace(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	ms := now.UnixMilli()
	g := issuer.Grant{Generation: 2, Attempt: 3, Created: ms, Spent: ms + 1000, Expires: ms + 60_000}
	if got := g.Spend(now, issuer.Spend{Generation: 1, Attempts: []uint64{1}, Idle: time.Hour, Max: time.Hour}); got != issuer.Replayed {
		t.Errorf("got outcome %d, want Replayed", got)
	}
}
