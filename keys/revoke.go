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
	Switch Switch // set if the key was Active
}

// Revoke withdraws a key at once. The key after an active one takes over, a
// next key is replaced, and the switch to a scheduled key is called off. lead
// only serves to report a risk. Revoking a key twice is no error.
func (r *Ring) Revoke(now time.Time, kid string, lead time.Duration) (*Ring, Revocation, error) {
	d := r.draft(now)
	i := slices.IndexFunc(d.keys, func(k key) bool { return k.id == kid })
	if i < 0 {
		if slices.ContainsFunc(r.revoked, func(t tombstone) bool { return t.ID == kid }) {
			return r.Tidy(now), Revocation{Was: Revoked}, nil
		}
		return nil, Revocation{}, fmt.Errorf("the keyring has no key %q; see `tokenmint keys list`", kid)
	}
	k := &d.keys[i]
	done := Revocation{Was: d.state(now, k)}
	turns := d.turns(k.Alg)
	var err error
	switch done.Was {
	case Active:
		done.Switch, err = d.handOver(now, k, turns[1], stamp(now), lead)
	case Scheduled:
		turns[slices.Index(turns, k)-1].SignsUntil = k.SignsUntil
	case Next:
		err = d.addNext(now, k.Alg)
	case Retired, VerifyOnly, Revoked: // nothing takes its place
	}
	if err != nil {
		return nil, Revocation{}, err
	}
	d.revoked = append(d.revoked, k.tombstone(now))
	d.keys = slices.Delete(d.keys, i, i+1)
	return d, done, nil
}

// RevokeAll withdraws every key and replaces the secret, so that nothing that
// was signed, sealed or given a MAC is accepted any more.
func (r *Ring) RevokeAll(now time.Time) (*Ring, error) {
	d, err := newRing(now, r.Algorithms(now)...)
	if err != nil {
		return nil, err
	}
	d.installation, d.lock, d.revoked = r.installation, r.lock, slices.Clone(r.revoked)
	for _, k := range r.Tidy(now).keys {
		d.revoked = append(d.revoked, k.tombstone(now))
	}
	return d, nil
}

func (id *identity) tombstone(now time.Time) tombstone {
	return tombstone{ID: id.id, Alg: id.Alg, Thumbprint: id.thumbprint, Revoked: stamp(now)}
}
