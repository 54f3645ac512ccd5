package keys

import (
	"fmt"
	"slices"
	"time"
)

const (
	// switchNotice is how far ahead a switch is scheduled at the least, so that
	// servers on one folder have read the file by then and switch together.
	switchNotice = 3 * time.Second

	// maxCopyDelay is how long a copy of the file may take to reach a replica.
	maxCopyDelay = time.Minute
)

// KnownBy returns the time by which every verifier has a key that entered the ring
// at published. lead is how long verifiers may keep the JWKS. The result allows for
// a replica that gets the file late, unless lead is below a minute, as in a trial.
func KnownBy(published time.Time, lead time.Duration) time.Time {
	if lead >= maxCopyDelay {
		lead += maxCopyDelay
	}
	return storedTime(published.Add(lead + switchNotice))
}

// knownBy returns the time by which every verifier has the key. It is zero for
// a founding key, which they have always had.
func (h *history) knownBy(lead time.Duration) time.Time {
	if h.Founding {
		return time.Time{}
	}
	return KnownBy(h.Published, lead)
}

// Rotation says which keys to rotate, and how soon.
type Rotation struct {
	Alg     string        // If it is empty, every algorithm is rotated.
	Lead    time.Duration // This is how long verifiers may keep the JWKS.
	IfOlder time.Duration // A key that has signed for less than this is left alone.
	Now     bool          // The switch is made at once, even if verifiers lack the new key.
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
// forward, but no other is queued behind it. A switch that is only seconds away
// counts as made, so two rotations in a row have the same outcome however fast they come.
func (r *Ring) Rotate(now time.Time, how Rotation) (*Ring, []Switch, error) {
	algs := r.Algorithms(now)
	if how.Alg != "" {
		if !r.CanSign(now, how.Alg) {
			return nil, nil, fmt.Errorf("the keyring has no %q keys to rotate, only %v", how.Alg, algs)
		}
		algs = []string{how.Alg}
	}
	if !how.Now {
		if err := r.checkClock(now); err != nil {
			return nil, nil, err
		}
	}
	draft := r.draft(now)
	var switches []Switch
	for _, alg := range algs {
		age := now.Sub(draft.active(now.Add(switchNotice), alg).SignsFrom)
		if how.IfOlder > 0 && age < how.IfOlder {
			continue
		}
		s, err := draft.rotate(now, alg, how)
		if err != nil {
			return nil, nil, err
		}
		switches = append(switches, s)
	}
	changed := slices.ContainsFunc(switches, func(s Switch) bool { return !s.Existing })
	if !changed {
		return r.Tidy(now), switches, nil
	}
	return draft.Tidy(now), switches, nil
}

// checkClock fails if the ring was changed well after now. A switch that a slow
// clock has dated would cut the old key's retention short.
func (r *Ring) checkClock(now time.Time) error {
	for _, k := range r.keys {
		if k.Published.After(now.Add(maxCopyDelay)) {
			return fmt.Errorf("the keyring was changed at %s, which is in this machine's future; check its clock",
				k.Published.Format(time.RFC3339))
		}
	}
	return nil
}

// rotate schedules the switch for one algorithm in a draft.
func (r *Ring) rotate(now time.Time, alg string, how Rotation) (Switch, error) {
	at := storedTime(now.Add(switchNotice))
	signing := r.signingKeys(alg)
	current := slices.Index(signing, r.active(at, alg))
	from := signing[current]
	to := signing[current+1]
	if known := to.knownBy(how.Lead); known.After(at) {
		at = known
	}
	if how.Now {
		at = storedTime(now)
		// The switches that were only seconds away are made now as well.
		for i := range current {
			signing[i].SignsUntil = at
			signing[i+1].SignsFrom = at
		}
	}
	if reached(at, from.SignsUntil) {
		// This switch is already scheduled, for that time or sooner.
		s := newSwitch(from, to, how.Lead)
		s.Existing = true
		return s, nil
	}
	return r.handOver(now, from, to, at, how.Lead)
}

// handOver writes a switch into a draft. If the key that takes over was the next
// key, a new next key is added.
func (r *Ring) handOver(now time.Time, from, to *key, at time.Time, lead time.Duration) (Switch, error) {
	wasNext := to.SignsFrom.IsZero()
	from.SignsUntil = at
	to.SignsFrom = at
	s := newSwitch(from, to, lead)
	if wasNext {
		return s, r.addNext(now, to.Alg)
	}
	return s, nil
}

// newSwitch describes a switch whose time is already written into the keys.
func newSwitch(from, to *key, lead time.Duration) Switch {
	s := Switch{Alg: to.Alg, From: from.id, To: to.id, At: to.SignsFrom}
	if known := to.knownBy(lead); known.After(s.At) {
		s.RiskUntil = known
	}
	return s
}
