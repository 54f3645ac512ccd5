package keys

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"
)

func rotated(r *Ring, now time.Time, how Rotation) (*Ring, Switch) {
	r, switches := must2(r.Rotate(now, how))
	return r, switches[0]
}

// busyRing has a retired, an active, a scheduled, a next and a verify-only key at the time returned.
func busyRing() (*Ring, time.Time) {
	now := t0.Add(time.Hour)
	r, _ := rotated(smallRing(), t0, Rotation{Lead: day})
	r, _ = rotated(r, now, Rotation{Lead: day})
	r, _ = must2(r.ImportVerifyOnly(now, foreign("old"), 7*day))
	return r, now
}

func TestLifeOfAKey(t *testing.T) {
	r := smallRing()
	wantStates(t, r, t0, Active, Next)
	r, s := rotated(r, t0, Rotation{Lead: day})
	if s.At != t0.Add(3*time.Second) || !s.RiskUntil.IsZero() {
		t.Fatalf("a key from the first JWKS takes over as %+v", s)
	}
	wantStates(t, r, s.At.Add(-1), Active, Scheduled, Next)
	wantStates(t, r, s.At, Retired, Active, Next)
	wantStates(t, r, s.At.Add(25*time.Hour-1), Retired, Active, Next)
	wantStates(t, r, s.At.Add(25*time.Hour), Active, Next)

	if r.NeedsTidy(s.At.Add(-1)) || !r.NeedsTidy(s.At) {
		t.Fatal("the private half must go at the switch, and not before")
	}
	if n := strings.Count(string(must(r.Tidy(s.At).Marshal())), s.From); n != 1 {
		t.Fatalf("the retired key is named %d times in the file, want only its public half", n)
	}
	if bytes.Contains(must(r.Tidy(s.At.Add(Retention)).Marshal()), []byte(s.From)) {
		t.Fatal("the key is still in the file after its time")
	}
}

func TestWhenTheSwitchComes(t *testing.T) {
	base, _ := rotated(smallRing(), t0, Rotation{}) // its next key was published at t0
	for _, c := range []struct{ lead, asked, want time.Duration }{
		{day, time.Hour, day + 63*time.Second},
		{day, day + time.Minute, day + 63*time.Second},
		{day, 90 * day, 90*day + 3*time.Second},
		{10 * time.Second, 5 * time.Second, 13 * time.Second},
		{10 * time.Second, 10 * time.Second, 13 * time.Second},
		{0, time.Second, 4 * time.Second},
	} {
		if _, s := rotated(base, t0.Add(c.asked), Rotation{Lead: c.lead}); s.At.Sub(t0) != c.want {
			t.Errorf("lead %s, asked after %s: the switch comes after %s, want %s", c.lead, c.asked, s.At.Sub(t0), c.want)
		}
	}
}

func TestRotationsInQuickSuccession(t *testing.T) {
	for _, gap := range []time.Duration{0, time.Second, time.Minute} {
		r, first := rotated(smallRing(), t0, Rotation{Lead: day})
		r, second := rotated(r, t0.Add(gap), Rotation{Lead: day})
		if second.From != first.To || second.At != t0.Add(day+63*time.Second) {
			t.Fatalf("gap %s: %+v follows %+v", gap, second, first)
		}
		again, third := rotated(r, t0.Add(gap), Rotation{Lead: day})
		if again != r || !third.Existing || third.At != second.At {
			t.Fatalf("gap %s: a third rotation changed something: %+v", gap, third)
		}
		r, forced := rotated(r, t0.Add(gap), Rotation{Lead: day, Now: true})
		if forced.To != second.To || forced.RiskUntil != second.At {
			t.Fatalf("gap %s: --now gives %+v", gap, forced)
		}
		wantStates(t, r, t0.Add(gap), Retired, Retired, Active, Next)
	}
}

func TestChangedLeadNeverDelaysASwitch(t *testing.T) {
	r, now := busyRing()
	if _, s := rotated(r, now, Rotation{Lead: 2 * time.Hour}); s.At != t0.Add(2*time.Hour+63*time.Second) {
		t.Errorf("a shorter lead gives %+v", s)
	}
	if _, s := rotated(r, now, Rotation{Lead: 2 * day}); !s.Existing || s.RiskUntil.IsZero() {
		t.Errorf("a longer lead gives %+v", s)
	}
}

func TestDailyTimerRotatesOncePerPeriod(t *testing.T) {
	r, signers := smallRing(), map[string]bool{}
	for now := t0; now.Before(t0.Add(365 * day)); now = now.Add(day) {
		for range 2 { // as on two machines
			r, _ = must2(r.Rotate(now, Rotation{Lead: day, IfOlder: 90 * day}))
		}
		signers[r.activeKID(now, ES256)] = true
	}
	if len(signers) != 5 || len(r.keys) > 3 {
		t.Fatalf("%d keys signed in a year, and %d remain", len(signers), len(r.keys))
	}
}

func TestClockBehind(t *testing.T) {
	early := t0.Add(-time.Hour)
	r := smallRing()
	wantStates(t, r, early, Active, Next)
	_, _, err := r.Rotate(early, Rotation{Lead: day})
	wantError(t, err, "check its clock")
	forced, _ := rotated(r, early, Rotation{Now: true})
	wantStates(t, forced, early, Retired, Active, Next)

	r, s := rotated(r, t0, Rotation{Lead: day})
	if r.activeKID(early, ES256) != s.From || r.Tidy(s.At).activeKID(early, ES256) != s.To {
		t.Fatal("a slow replica must use the first key whose private half it has")
	}
}

func TestRevoke(t *testing.T) {
	r, now := busyRing()
	wantStates(t, r, now, Retired, Active, Scheduled, Next, VerifyOnly)
	for state, want := range map[State][]State{
		Retired:    {Revoked, Active, Scheduled, Next, VerifyOnly},
		Active:     {Revoked, Retired, Active, Next, VerifyOnly},
		Scheduled:  {Revoked, Retired, Active, Next, VerifyOnly},
		Next:       {Revoked, Retired, Active, Scheduled, VerifyOnly, Next},
		VerifyOnly: {Revoked, Retired, Active, Scheduled, Next},
	} {
		kid := inState(r, now, state)[0].ID
		after, done := must2(r.Revoke(now, kid, day))
		wantStates(t, after, now, want...)
		if _, ok := published(after, now)[kid]; ok || done.Was != state || done.Switch.RiskUntil.IsZero() != (state != Active) {
			t.Errorf("%s: published %v, %+v", state, ok, done)
		}
		if after.MAC("refresh", nil) != r.MAC("refresh", nil) {
			t.Errorf("%s: the secret changed", state)
		}
		if state == Scheduled && after.activeKID(now.Add(99*day), ES256) != r.activeKID(now, ES256) {
			t.Error("the switch to a revoked key was not called off")
		}
		if again, done := must2(after.Revoke(now, kid, day)); again != after || done.Was != Revoked {
			t.Errorf("%s: revoking twice gives %+v", state, done)
		}
	}
	_, _, err := r.Revoke(now, "nobody", day)
	wantError(t, err, `no key "nobody"`)
}

func TestRevokeAll(t *testing.T) {
	r, now := busyRing()
	r = must(r.AddAlg(now, EdDSA)).WithPassphrase("pass")
	after := must(Parse(must(must(r.RevokeAll(now)).Marshal()), "pass"))
	if len(inState(after, now, Revoked)) != 7 || len(published(after, now)) != 4 || !slices.Equal(after.Algorithms(now), []string{ES256, EdDSA}) {
		t.Errorf("keys: %+v", after.List(now))
	}
	if _, ok := after.Open("cookie", r.Seal("cookie", []byte("x"))); ok || after.MAC("refresh", nil) == r.MAC("refresh", nil) {
		t.Error("the old secret still works")
	}
	if after.Installation() != r.Installation() || !after.Encrypted() {
		t.Error("the installation's id or the encryption was lost")
	}
}
