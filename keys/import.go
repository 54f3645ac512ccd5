package keys

import (
	"fmt"
	"slices"
	"time"
)

// ImportNext makes f the next key of its algorithm. The key that it displaces
// has signed nothing and is dropped, unless it was imported too: then it stays
// as verify-only for Retention. neverPublished says that no server has used r yet,
// so that f will be in its first JWKS and need not wait for verifiers to learn it.
func (r *Ring) ImportNext(now time.Time, f Foreign, neverPublished bool) (*Ring, Info, error) {
	if f.private == nil {
		return nil, Info{}, fmt.Errorf("the %s key is only a public half and cannot sign; import it with --verify-only", f.public.Alg)
	}
	draft := r.draft(now)
	k, err := draft.prepareImport(now, f)
	if err != nil {
		return nil, Info{}, err
	}
	if k.private != nil {
		// The key is in the ring as a signing key already.
		return r.Tidy(now), r.info(now, k.id), nil
	}
	if !draft.CanSign(now, k.Alg) {
		if err := draft.addPair(now, k.Alg); err != nil {
			return nil, Info{}, err
		}
	}
	signing := draft.signingKeys(k.Alg)
	displaced := signing[len(signing)-1]
	if displaced.Imported {
		displaced.private = nil
		displaced.VerifyUntil = storedTime(now.Add(Retention))
	} else {
		draft.remove(displaced.id)
	}
	k.private = f.private
	k.VerifyUntil = time.Time{}
	k.Founding = neverPublished
	draft.keys = append(draft.keys, k)
	return draft, draft.info(now, k.id), nil
}

// ImportVerifyOnly publishes the public half of f for the duration keep.
// Importing it again starts that duration anew.
func (r *Ring) ImportVerifyOnly(now time.Time, f Foreign, keep time.Duration) (*Ring, Info, error) {
	if keep < time.Second {
		return nil, Info{}, fmt.Errorf("a verify-only key must be kept for at least 1s, not %s", keep)
	}
	draft := r.draft(now)
	k, err := draft.prepareImport(now, f)
	if err != nil {
		return nil, Info{}, err
	}
	if k.private != nil {
		return nil, Info{}, fmt.Errorf("key %q is in the keyring as a signing key, and is published already", k.id)
	}
	k.VerifyUntil = storedTime(now.Add(keep))
	draft.keys = append(draft.keys, k)
	return draft, draft.info(now, k.id), nil
}

// prepareImport checks f against a draft, and returns the key for the caller to add.
// If f is there as verify-only, it is taken out, to be put back in its new role.
// If it is there as a signing key it stays, and is returned with its private half.
//
// An id must mean one key and a key must have one id, or revoking by id would not
// withdraw the key.
func (r *Ring) prepareImport(now time.Time, f Foreign) (key, error) {
	id, err := newIdentity(f.ID, f.public.Key)
	if err != nil {
		return key{}, err
	}
	for _, t := range r.revoked {
		if t.Thumbprint == id.thumbprint {
			return key{}, fmt.Errorf("this key was revoked as %q at %s, and cannot be used again", t.ID, t.Revoked.Format(time.RFC3339))
		}
		if t.ID == id.id {
			return key{}, fmt.Errorf("the id %q belongs to a revoked key; choose another with --kid", id.id)
		}
	}
	for _, k := range r.keys {
		sameKey := k.thumbprint == id.thumbprint
		sameID := k.id == id.id
		switch {
		case sameKey && !sameID:
			return key{}, fmt.Errorf("this key is in the keyring already, as %q", k.id)
		case sameID && !sameKey:
			return key{}, fmt.Errorf("the id %q belongs to a different key; choose another with --kid", id.id)
		case sameKey && k.verifyOnly():
			r.remove(k.id)
			return k, nil
		case sameKey && k.private == nil:
			return key{}, fmt.Errorf("key %q is retired, and stays published until %s", k.id, k.publishedUntil().Format(time.RFC3339))
		case sameKey:
			return k, nil
		}
	}
	return key{identity: id, history: history{Imported: true, Published: storedTime(now)}}, nil
}

// remove takes a key out of a draft, and leaves no tombstone.
func (r *Ring) remove(kid string) {
	r.keys = slices.DeleteFunc(r.keys, func(k key) bool { return k.id == kid })
}

// info describes a key that is known to be published.
func (r *Ring) info(now time.Time, kid string) Info {
	list := r.List(now)
	return list[slices.IndexFunc(list, func(i Info) bool { return i.ID == kid })]
}
