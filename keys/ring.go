// Package keys is the keyring: the signing keys, the schedule on which they
// take turns, and the secret behind refresh tokens and cookies.
//
// It does no I/O and reads no clock. What a key does is a function of the times
// in the ring and the time that the caller passes, so replicas with copies of
// one ring agree without talking.
//
// A key is first published as the next key of its algorithm, so that verifiers
// learn it before it signs. A rotation schedules it, and it is active until its
// successor takes over. It is then retired, and stays published for [Retention],
// until its last token has expired. A revoked key is withdrawn at once.
package keys

import (
	"crypto"
	"crypto/rand"
	"slices"
	"sync/atomic"
	"time"
)

// A Ring is immutable and safe for concurrent use. A method that changes it
// returns a new Ring, tidied as by [Ring.Tidy], or
// the receiver if there was nothing to do.
type Ring struct {
	installation string
	secret       *secret
	encryption   *passphraseKey // It is nil unless the ring is encrypted at rest.

	// The keys of one algorithm, verify-only ones aside, are in the order in which
	// they sign. The last is the next key, and the one before it has no end time.
	keys    []key
	revoked []tombstone

	jwks atomic.Pointer[jwks] // This caches the last result of [Ring.JWKS].
}

// New returns a ring with an active and a next key for ES256 and for RS256.
func New(now time.Time) (*Ring, error) { return newRing(now, ES256, RS256) }

// newRing returns a ring with a new id and secret, and a pair of keys for each of algs.
func newRing(now time.Time, algs ...string) (*Ring, error) {
	r := &Ring{installation: rand.Text(), secret: &secret{bytes: random(secretSize)}}
	for _, alg := range algs {
		if err := r.addPair(now, alg); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// Installation returns a random id that no change to the ring alters.
func (r *Ring) Installation() string { return r.installation }

// CanSign reports whether the ring has an active key for alg.
func (r *Ring) CanSign(now time.Time, alg string) bool { return r.active(now, alg) != nil }

// Algorithms returns the algorithms with which the ring can sign.
func (r *Ring) Algorithms(now time.Time) []string {
	return slices.DeleteFunc(slices.Clone(ringAlgorithms), func(alg string) bool { return !r.CanSign(now, alg) })
}

// PublicKey returns the key that the JWKS lists under kid.
func (r *Ring) PublicKey(now time.Time, kid string) (key crypto.PublicKey, alg string, ok bool) {
	for i := range r.keys {
		if k := &r.keys[i]; k.id == kid && !k.expired(now) {
			return k.Key, k.Alg, true
		}
	}
	return nil, "", false
}

// active returns the key that signs with alg, or nil. That is the first key which
// has not stopped signing. Start times are ignored, so that a clock which is behind
// the ring's creation, or behind the machine that tidied it, still finds a key.
func (r *Ring) active(now time.Time, alg string) *key {
	for i := range r.keys {
		if k := &r.keys[i]; k.Alg == alg && k.private != nil && !reached(now, k.SignsUntil) {
			return k
		}
	}
	return nil
}

// signingKeys returns the keys of alg that have their private half. In a tidied
// ring these are the active key, any that are scheduled, and the next, in that order.
func (r *Ring) signingKeys(alg string) []*key {
	var found []*key
	for i := range r.keys {
		if k := &r.keys[i]; k.Alg == alg && k.private != nil {
			found = append(found, k)
		}
	}
	return found
}

// NeedsTidy reports whether Tidy would change the ring.
func (r *Ring) NeedsTidy(now time.Time) bool {
	return slices.ContainsFunc(r.keys, func(k key) bool {
		retiredWithPrivateHalf := k.private != nil && reached(now, k.SignsUntil)
		return retiredWithPrivateHalf || k.expired(now)
	})
}

// Tidy drops the private halves of retired keys, and the keys that are no
// longer published. From now on the result behaves exactly as r does.
func (r *Ring) Tidy(now time.Time) *Ring {
	if !r.NeedsTidy(now) {
		return r
	}
	return r.draft(now)
}

// draft returns a tidied copy, which may be changed until it is handed out.
// Every unexported method that changes its receiver must be called on a draft.
func (r *Ring) draft(now time.Time) *Ring {
	draft := r.clone()
	draft.keys = slices.DeleteFunc(draft.keys, func(k key) bool { return k.expired(now) })
	for i := range draft.keys {
		if reached(now, draft.keys[i].SignsUntil) {
			draft.keys[i].private = nil
		}
	}
	return draft
}

// clone returns a copy with its own lists of keys, and with no cached JWKS.
func (r *Ring) clone() *Ring {
	return &Ring{
		installation: r.installation,
		secret:       r.secret,
		encryption:   r.encryption,
		keys:         slices.Clone(r.keys),
		revoked:      slices.Clone(r.revoked),
	}
}

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // Read is documented never to fail.
	return b
}
