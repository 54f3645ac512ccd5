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

type key struct {
	*identity
	history
	private crypto.Signer // nil if verify-only, or retired and tidied
}

// history is all that decides a key's state. A zero time is not set.
type history struct {
	Imported bool `json:"imported,omitzero"`
	// Founding keys were in the first JWKS to have their algorithm, so no
	// verifier that accepts our tokens can be without them.
	Founding    bool      `json:"founding,omitzero"`
	Published   time.Time `json:"published"`
	SignsFrom   time.Time `json:"signs_from,omitzero"`
	SignsUntil  time.Time `json:"signs_until,omitzero"`
	VerifyUntil time.Time `json:"verify_until,omitzero"` // verify-only keys
}

func (h *history) verifyOnly() bool { return !h.VerifyUntil.IsZero() }

func (h *history) publishedUntil() time.Time {
	if h.SignsUntil.IsZero() {
		return h.VerifyUntil
	}
	return h.SignsUntil.Add(Retention)
}

func (h *history) gone(now time.Time) bool { return reached(now, h.publishedUntil()) }

func reached(now, t time.Time) bool { return !t.IsZero() && !now.Before(t) }

// stamp gives a time the precision with which it is stored.
func stamp(t time.Time) time.Time { return t.UTC().Truncate(time.Second) }

// generate makes a next key.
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
		if !strings.HasPrefix(id.id, "-") { // it would be taken for a flag
			return key{identity: id, history: history{Published: stamp(now)}, private: private}, nil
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
	if err == nil {
		r.keys = append(r.keys, k)
	}
	return err
}

// addPair gives a draft its first active and next key for alg.
func (r *Ring) addPair(now time.Time, alg string) error {
	for range 2 {
		if err := r.addNext(now, alg); err != nil {
			return err
		}
		r.keys[len(r.keys)-1].Founding = true
	}
	r.keys[len(r.keys)-2].SignsFrom = stamp(now)
	return nil
}

// AddAlg publishes an active and a next key for alg, unless there are some.
func (r *Ring) AddAlg(now time.Time, alg string) (*Ring, error) {
	if r.CanSign(now, alg) {
		return r.Tidy(now), nil
	}
	d := r.draft(now)
	if err := d.addPair(now, alg); err != nil {
		return nil, err
	}
	return d, nil
}
