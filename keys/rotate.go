package keys

import (
	"fmt"
	"slices"
	"time"
)

const (
	// settle is the notice given of a switch, so that servers on one folder
	// have read the file by then and switch together.
	settle = 3 * time.Second

	// lateness is how long a copy of the file may take to reach a replica.
	lateness = time.Minute
)

// KnownBy returns the time by which a verifier that keeps the JWKS for lead
// has a key that entered the ring at published, even if it asked a late
// replica. A lead below a minute, which only suits trials, allows for none.
func KnownBy(published time.Time, lead time.Duration) time.Time {
	if lead >= lateness {
		lead += lateness
	}
	return stamp(published.Add(lead + settle))
}

func (h *history) ready(lead time.Duration) time.Time {
	if h.Founding {
		return time.Time{}
	}
	return KnownBy(h.Published, lead)
}

// Rotation says which keys to rotate, and how soon.
type Rotation struct {
	Alg     string        // "" for all
	Lead    time.Duration // how long verifiers may keep the JWKS
	IfOlder time.Duration // spare keys that have signed for less than this
	Now     bool          // switch at once, whatever verifiers hold
}

// A Switch is one key taking over from another.
type Switch struct {
	Alg  string    `json:"alg"`
	From string    `json:"from"`
	To   string    `json:"to"`
	At   time.Time `json:"at"`
	// Existing is set if the switch was already scheduled for that time.
	Existing bool `json:"already_scheduled"`
	// RiskUntil is set if the switch comes before every verifier has the key.
	RiskUntil time.Time `json:"may_be_refused_until,omitzero"`
}

// Rotate has each next key take over as soon as every verifier has it, and
// publishes a new next key. A switch that is scheduled already may be brought
// forward, but no other is queued behind it. One that is seconds away counts
// as made, so the outcome of two quick rotations does not depend on how quick.
func (r *Ring) Rotate(now time.Time, how Rotation) (*Ring, []Switch, error) {
	algs := r.Algorithms(now)
	if how.Alg != "" {
		if !r.CanSign(now, how.Alg) {
			return nil, nil, fmt.Errorf("the keyring has no %q keys to rotate, only %v", how.Alg, algs)
		}
		algs = []string{how.Alg}
	}
	// A switch dated by a slow clock would cut the old key's retention short.
	for _, k := range r.keys {
		if !how.Now && k.Published.After(now.Add(lateness)) {
			return nil, nil, fmt.Errorf("the keyring was changed at %s, which is in this machine's future; check its clock",
				k.Published.Format(time.RFC3339))
		}
	}
	d := r.draft(now)
	var switches []Switch
	for _, alg := range algs {
		if how.IfOlder > 0 && now.Sub(d.active(now.Add(settle), alg).SignsFrom) < how.IfOlder {
			continue
		}
		s, err := d.rotate(now, alg, how)
		if err != nil {
			return nil, nil, err
		}
		switches = append(switches, s)
	}
	if !slices.ContainsFunc(switches, func(s Switch) bool { return !s.Existing }) {
		return r.Tidy(now), switches, nil
	}
	return d.Tidy(now), switches, nil
}

func (r *Ring) rotate(now time.Time, alg string, how Rotation) (Switch, error) {
	at := stamp(now.Add(settle))
	turns := r.turns(alg)
	i := slices.Index(turns, r.active(at, alg))
	from, to := turns[i], turns[i+1]
	if ready := to.ready(how.Lead); ready.After(at) {
		at = ready
	}
	if how.Now {
		at = stamp(now)
		for j := range i {
			turns[j].SignsUntil, turns[j+1].SignsFrom = at, at
		}
	}
	if reached(at, from.SignsUntil) {
		s := newSwitch(from, to, how.Lead)
		s.Existing = true
		return s, nil
	}
	return r.handOver(now, from, to, at, how.Lead)
}

// handOver writes a switch into a draft, and replaces the next key if it is to.
func (r *Ring) handOver(now time.Time, from, to *key, at time.Time, lead time.Duration) (Switch, error) {
	wasNext := to.SignsFrom.IsZero()
	from.SignsUntil, to.SignsFrom = at, at
	s := newSwitch(from, to, lead)
	if wasNext {
		return s, r.addNext(now, to.Alg)
	}
	return s, nil
}

func newSwitch(from, to *key, lead time.Duration) Switch {
	s := Switch{Alg: to.Alg, From: from.id, To: to.id, At: to.SignsFrom}
	if ready := to.ready(lead); ready.After(s.At) {
		s.RiskUntil = ready
	}
	return s
}
