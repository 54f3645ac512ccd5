package keys

import (
	"bytes"
	"flag"
	"maps"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	// Defaults, which the command line overrides.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	os.Exit(m.Run())
}

// tokenLife is the longest lifetime of a token, with a verifier's leeway.
const tokenLife = day + 30*time.Second

// world is a deployment on a fake clock. It has a replica that gets each
// version of the file at once and one that gets it a minute late, and every
// verifier that fetched the JWKS from either of them within the lead time.
type world struct {
	now      time.Time
	lead     time.Duration
	versions []version
	untidied *Ring // the last version but for Tidy

	lastSigned map[string]time.Time // by kid
	forced     map[string]bool      // keys promoted by --now or a revocation
	revoked    map[string]bool
}

type version struct {
	written time.Time
	ring    *Ring
}

func (w *world) ring() *Ring { return w.versions[len(w.versions)-1].ring }

func (w *world) write(r *Ring) {
	w.versions, w.untidied = append(w.versions, version{w.now, r}), r
}

func (w *world) replica(at time.Time, delay time.Duration) *Ring {
	for _, v := range slices.Backward(w.versions) {
		if !v.written.Add(delay).After(at) {
			return v.ring
		}
	}
	return w.versions[0].ring
}

func (w *world) advance(t *rapid.T) {
	steps := []time.Duration{time.Second, 3 * time.Second, time.Minute, w.lead, w.lead + time.Minute, day, Retention}
	end := w.now.Add(rapid.SampledFrom(steps).Draw(t, "step") + time.Duration(rapid.IntRange(-999, 999).Draw(t, "ms"))*time.Millisecond)
	// The worst cases lie on either side of a switch or of a file's arrival.
	stops := []time.Time{end}
	for _, v := range w.versions {
		stops = append(stops, v.written.Add(time.Minute))
		for _, info := range v.ring.List(v.written) {
			stops = append(stops, info.SignsUntil)
		}
	}
	slices.SortFunc(stops, time.Time.Compare)
	for _, stop := range stops {
		for _, at := range []time.Time{stop.Add(-time.Millisecond), stop} {
			if at.After(w.now) && !at.After(end) {
				w.now = at
				w.check(t)
			}
		}
	}
}

func (w *world) rotate(t *rapid.T) {
	how := Rotation{Lead: w.lead, Now: rapid.IntRange(0, 5).Draw(t, "force") == 5}
	how.IfOlder = rapid.SampledFrom([]time.Duration{0, 0, day}).Draw(t, "ifOlder")
	r, switches := must2(w.ring().Rotate(w.now, how))
	if len(switches) == 0 && how.IfOlder == 0 {
		t.Fatalf("nothing was rotated")
	}
	for _, s := range switches {
		if !how.Now && !s.Existing && !s.RiskUntil.IsZero() {
			t.Fatalf("a plain rotation takes a risk: %+v", s)
		}
		w.forced[s.To] = w.forced[s.To] || !s.RiskUntil.IsZero()
		if got := r.activeKID(s.At, ES256); got != s.To {
			t.Fatalf("%s signs at the time of %+v", got, s)
		}
		if latest := r.info(w.now, s.To).Published.Add(w.lead + time.Minute); s.At.After(latest.Add(5*time.Second)) && s.At.After(w.now.Add(5*time.Second)) {
			t.Fatalf("%+v is later than it need be", s)
		}
	}
	w.write(r)
}

func (w *world) revoke(t *rapid.T) {
	kid := rapid.SampledFrom(w.ring().List(w.now)).Draw(t, "key").ID
	r, done := must2(w.ring().Revoke(w.now, kid, w.lead))
	w.revoked[kid] = true
	w.forced[done.Switch.To] = w.forced[done.Switch.To] || !done.Switch.RiskUntil.IsZero()
	w.write(r)
}

func (w *world) importKey(t *rapid.T) {
	var r *Ring
	if rapid.Bool().Draw(t, "verifyOnly") {
		r, _ = must2(w.ring().ImportVerifyOnly(w.now, foreign(""), time.Hour))
	} else {
		r, _ = must2(w.ring().ImportNext(w.now, foreign(""), false))
	}
	w.write(r)
}

func (w *world) tidy(*rapid.T) {
	w.versions = append(w.versions, version{w.now, reloaded(w.ring().Tidy(w.now))})
}

func (w *world) check(t *rapid.T) {
	r := w.ring()
	if err := r.check(); err != nil || len(inState(r, w.now, Active)) != 1 || len(inState(r, w.now, Next)) != 1 {
		t.Fatalf("not one active and one next key (%v): %+v", err, r.List(w.now))
	}
	a, _ := r.JWKS(w.now)
	b, _ := w.untidied.JWKS(w.now)
	if !bytes.Equal(a, b) || !slices.Equal(r.List(w.now), w.untidied.List(w.now)) {
		t.Fatalf("tidying changed the ring's behaviour")
	}
	for _, delay := range []time.Duration{0, time.Minute} {
		kid := w.replica(w.now, delay).activeKID(w.now, ES256)
		w.lastSigned[kid] = w.now
		if w.forced[kid] || w.revoked[kid] {
			continue
		}
		// The verifier with the oldest possible JWKS, from the late replica.
		fetched := w.now.Add(-w.lead)
		if _, _, ok := w.replica(fetched, time.Minute).PublicKey(fetched, kid); !ok {
			t.Fatalf("at %s key %s signs, which a verifier that fetched at %s lacks", w.now, kid, fetched)
		}
	}
	for _, kid := range slices.Sorted(maps.Keys(w.lastSigned)) {
		_, _, listed := r.PublicKey(w.now, kid)
		age := w.now.Sub(w.lastSigned[kid])
		if listed != bytes.Contains(a, []byte(kid)) || !listed && !w.revoked[kid] && age <= tokenLife || listed && age > Retention+time.Second {
			t.Fatalf("key %s last signed %s ago; published: %v", kid, age, listed)
		}
	}
	for kid := range w.revoked {
		if bytes.Contains(a, []byte(kid)) || r.activeKID(w.now, ES256) == kid {
			t.Fatalf("revoked key %s is in use", kid)
		}
	}
}

func TestScheduleProperty(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		w := &world{
			now: t0, lead: rapid.SampledFrom([]time.Duration{time.Minute, time.Hour, day, 3 * day}).Draw(t, "lead"),
			lastSigned: map[string]time.Time{}, forced: map[string]bool{}, revoked: map[string]bool{},
		}
		w.write(smallRing())
		t.Repeat(map[string]func(*rapid.T){
			"advance": w.advance, "advance more": w.advance, "rotate": w.rotate, "rotate more": w.rotate,
			"revoke": w.revoke, "import": w.importKey, "tidy": w.tidy, "": w.check,
		})
		raw := must(w.ring().Sign(w.now, ES256, "JWT", jwt.MapClaims{}))
		if _, err := verify(raw, published(w.ring(), w.now)); err != nil {
			t.Fatal(err)
		}
	})
}
