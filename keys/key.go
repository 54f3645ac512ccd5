package keys

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"strings"
	"time"
)

// Retention is how long a retired key stays published: the longest lifetime
// that a token can be given, plus an hour for late replicas and leeway.
const Retention = 25 * time.Hour

// key is one key of a ring.
type key struct {
	*identity
	history
	private crypto.Signer // It is nil if the key is verify-only, or retired and tidied.
}

// history is the stored part of a key that decides its state. A time that is zero is not set.
type history struct {
	Imported bool `json:"imported,omitzero"`
	// Founding keys were in the first JWKS to have their algorithm, so no
	// verifier that accepts our tokens can be without them.
	Founding    bool      `json:"founding,omitzero"`
	Published   time.Time `json:"published"`
	SignsFrom   time.Time `json:"signs_from,omitzero"`
	SignsUntil  time.Time `json:"signs_until,omitzero"`
	VerifyUntil time.Time `json:"verify_until,omitzero"` // Only verify-only keys have it.
}

func (h *history) verifyOnly() bool { return !h.VerifyUntil.IsZero() }

// publishedUntil returns when the key leaves the JWKS, or zero if that is not yet decided.
func (h *history) publishedUntil() time.Time {
	if h.SignsUntil.IsZero() {
		return h.VerifyUntil
	}
	return h.SignsUntil.Add(Retention)
}

// expired reports whether the key has left the JWKS.
func (h *history) expired(now time.Time) bool { return reached(now, h.publishedUntil()) }

// reached reports whether t is set and has come.
func reached(now, t time.Time) bool { return !t.IsZero() && !now.Before(t) }

// storedTime gives a time the zone and precision with which it is stored.
func storedTime(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }

// generate makes a new key that is published now and has no time to sign yet.
func generate(now time.Time, alg string) (key, error) {
	for {
		private, err := generatePrivate(alg)
		if err != nil {
			return key{}, err
		}
		id, err := newIdentity("", private.Public())
		if err != nil {
			return key{}, err
		}
		// A command line would take an id that begins with a dash for a flag.
		if !strings.HasPrefix(id.id, "-") {
			return key{identity: id, history: history{Published: storedTime(now)}, private: private}, nil
		}
	}
}

func generatePrivate(alg string) (crypto.Signer, error) {
	switch alg {
	case ES256:
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	case RS256:
		return rsa.GenerateKey(rand.Reader, minRSABits)
	case EdDSA:
		_, private, err := ed25519.GenerateKey(rand.Reader)
		return private, err
	}
	return nil, fmt.Errorf("unknown algorithm %q; use ES256, RS256 or EdDSA", alg)
}

// addNext gives a draft a new next key.
func (r *Ring) addNext(now time.Time, alg string) error {
	k, err := generate(now, alg)
	if err != nil {
		return err
	}
	r.keys = append(r.keys, k)
	return nil
}

// addPair gives a draft its first active and next key for alg.
func (r *Ring) addPair(now time.Time, alg string) error {
	active, err := generate(now, alg)
	if err != nil {
		return err
	}
	next, err := generate(now, alg)
	if err != nil {
		return err
	}
	active.SignsFrom = storedTime(now)
	active.Founding = true
	next.Founding = true
	r.keys = append(r.keys, active, next)
	return nil
}

// AddAlg publishes an active and a next key for alg, unless there are some.
func (r *Ring) AddAlg(now time.Time, alg string) (*Ring, error) {
	if r.CanSign(now, alg) {
		return r.Tidy(now), nil
	}
	draft := r.draft(now)
	if err := draft.addPair(now, alg); err != nil {
		return nil, err
	}
	return draft, nil
}
