package keys

import (
	"errors"
	"fmt"
	"slices"
)

// check verifies what the rest of the package relies on in a ring that was read:
// distinct ids, and for each algorithm an active and a next key at any time.
func (r *Ring) check() error {
	seen := map[string]bool{}
	for _, t := range r.revoked {
		seen[t.ID] = true
	}
	for _, k := range r.keys {
		if seen[k.id] || !k.hasValidState() {
			return fmt.Errorf("key %q is listed twice or has no valid state", k.id)
		}
		seen[k.id] = true
	}
	for _, alg := range ringAlgorithms {
		if !r.hasValidSchedule(alg) {
			return fmt.Errorf("it lacks an active or a next %s key", alg)
		}
	}
	if !slices.ContainsFunc(r.keys, func(k key) bool { return k.private != nil }) {
		return errors.New("it has no signing key")
	}
	return nil
}

// hasValidState reports whether the key's times agree with its having a private half.
func (k *key) hasValidState() bool {
	hasPrivateHalf := k.private != nil
	hasEndTime := !k.SignsUntil.IsZero()
	if k.verifyOnly() {
		return !hasPrivateHalf && !hasEndTime
	}
	// Only a key that stops signing can have lost its private half.
	return hasPrivateHalf || hasEndTime
}

// hasValidSchedule reports whether the keys of alg follow each other without end.
// An algorithm that has only verify-only keys, or none, needs no schedule.
func (r *Ring) hasValidSchedule(alg string) bool {
	inUse := slices.ContainsFunc(r.keys, func(k key) bool { return k.Alg == alg && !k.verifyOnly() })
	signing := r.signingKeys(alg)
	if inUse && len(signing) < 2 {
		return false
	}
	// Only the next key lacks a start time. Only it and the key before it lack an end time.
	next := len(signing) - 1
	for i, k := range signing {
		needsStart := i < next
		needsEnd := i < next-1
		if k.SignsFrom.IsZero() == needsStart || k.SignsUntil.IsZero() == needsEnd {
			return false
		}
	}
	return true
}
