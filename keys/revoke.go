package keys

import (
	"fmt"
	"slices"
	"time"
)

// A tombstone keeps a revoked key, and its id, from ever coming back.
type tombstone struct {
	ID         string    `json:"kid"`
	Alg        string    `json:"alg"`
	Thumbprint string    `json:"thumbprint"`
	Revoked    time.Time `json:"revoked"`
}

// Revocation is what Revoke did.
type Revocation struct {
	Was    State
	Switch Switch // It is set if the key was Active.
}

// Revoke withdraws a key at once. If the key was active, its successor takes over.
// If it was the next key, a new one replaces it. If it was scheduled, the key
// before it signs in its place. Revoking a key twice is no error.
//
// lead is how long verifiers may keep the JWKS. It serves only for [Switch.RiskUntil].
func (r *Ring) Revoke(now time.Time, kid string, lead time.Duration) (*Ring, Revocation, error) {
	draft := r.draft(now)
	i := slices.IndexFunc(draft.keys, func(k key) bool { return k.id == kid })
	if i < 0 {
		if slices.ContainsFunc(r.revoked, func(t tombstone) bool { return t.ID == kid }) {
			return r.Tidy(now), Revocation{Was: Revoked}, nil
		}
		return nil, Revocation{}, fmt.Errorf("the keyring has no key %q; see `tokenmint keys list`", kid)
	}
	k := &draft.keys[i]
	done := Revocation{Was: draft.state(now, k)}
	signing := draft.signingKeys(k.Alg)
	var err error
	switch done.Was {
	case Active:
		done.Switch, err = draft.handOver(now, k, signing[1], storedTime(now), lead)
	case Scheduled:
		previous := signing[slices.Index(signing, k)-1]
		previous.SignsUntil = k.SignsUntil
	case Next:
		err = draft.addNext(now, k.Alg)
	case Retired, VerifyOnly, Revoked: // Nothing needs to take its place.
	}
	if err != nil {
		return nil, Revocation{}, err
	}
	draft.revoked = append(draft.revoked, k.tombstone(now))
	draft.keys = slices.Delete(draft.keys, i, i+1)
	return draft, done, nil
}

// RevokeAll withdraws every key and replaces the secret, so that nothing that
// was signed, sealed or given a MAC is accepted any more.
func (r *Ring) RevokeAll(now time.Time) (*Ring, error) {
	draft, err := newRing(now, r.Algorithms(now)...)
	if err != nil {
		return nil, err
	}
	draft.installation = r.installation
	draft.encryption = r.encryption
	draft.revoked = slices.Clone(r.revoked)
	for _, k := range r.Tidy(now).keys {
		draft.revoked = append(draft.revoked, k.tombstone(now))
	}
	return draft, nil
}

func (id *identity) tombstone(now time.Time) tombstone {
	return tombstone{ID: id.id, Alg: id.Alg, Thumbprint: id.thumbprint, Revoked: storedTime(now)}
}
