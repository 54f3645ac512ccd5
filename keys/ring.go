// Package keys is the keyring: the signing keys, the schedule on which they
// take turns, and the secret behind refresh tokens and cookies.
//
// It does no I/O and reads no clock. What a key does is a function of the times
// in the ring and the time that the caller passes, so replicas with copies of
// one ring agree without talking.
package keys

import (
	"crypto"
	"crypto/rand"
	"slices"
	"sync/atomic"
	"time"
)

// A Ring is immutable and safe for concurrent use. A method that changes it
// returns a new, tidied Ring, or the receiver if there was nothing to do.
type Ring struct {
	installation string
	secret       *secret
	lock         *lock // nil unless encrypted at rest

	// The keys of one algorithm, verify-only ones aside, are in the order in
	// which they sign. The last is its next key; the one before has no end.
	keys    []key
	revoked []tombstone

	jwks atomic.Pointer[jwks]
}

// New returns a ring with an active and a next key for ES256 and for RS256.
func New(now time.Time) (*Ring, error) { return newRing(now, ES256, RS256) }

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

// Algorithms returns those with which the ring can sign.
func (r *Ring) Algorithms(now time.Time) []string {
	return slices.DeleteFunc(slices.Clone(ringAlgorithms), func(alg string) bool { return !r.CanSign(now, alg) })
}

// PublicKey returns the key that the JWKS lists under kid.
func (r *Ring) PublicKey(now time.Time, kid string) (key crypto.PublicKey, alg string, ok bool) {
	for i := range r.keys {
		if k := &r.keys[i]; k.id == kid && !k.gone(now) {
			return k.Key, k.Alg, true
		}
	}
	return nil, "", false
}

// active returns the first key of alg whose turn is not over. It ignores when
// turns begin, so a clock behind the ring's creation, or behind the machine
// that tidied it, still finds a key.
func (r *Ring) active(now time.Time, alg string) *key {
	for i := range r.keys {
		if k := &r.keys[i]; k.Alg == alg && k.private != nil && !reached(now, k.SignsUntil) {
			return k
		}
	}
	return nil
}

// turns returns the keys of alg that can still sign: in a tidied ring the
// active one, any that are scheduled, and the next.
func (r *Ring) turns(alg string) []*key {
	var turns []*key
	for i := range r.keys {
		if k := &r.keys[i]; k.Alg == alg && k.private != nil {
			turns = append(turns, k)
		}
	}
	return turns
}

// NeedsTidy reports whether Tidy would change the ring.
func (r *Ring) NeedsTidy(now time.Time) bool {
	return slices.ContainsFunc(r.keys, func(k key) bool {
		return k.gone(now) || k.private != nil && reached(now, k.SignsUntil)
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
func (r *Ring) draft(now time.Time) *Ring {
	d := r.clone()
	d.keys = slices.DeleteFunc(d.keys, func(k key) bool { return k.gone(now) })
	for i := range d.keys {
		if reached(now, d.keys[i].SignsUntil) {
			d.keys[i].private = nil
		}
	}
	return d
}

func (r *Ring) clone() *Ring {
	return &Ring{
		installation: r.installation, secret: r.secret, lock: r.lock,
		keys: slices.Clone(r.keys), revoked: slices.Clone(r.revoked),
	}
}

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // documented never to fail
	return b
}
