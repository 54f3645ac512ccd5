package keys

import (
	"fmt"
	"slices"
	"time"
)

// ImportNext makes f the next key of its algorithm. The key that it displaces
// has signed nothing and is dropped, unless it was imported too: then it stays
// as verify-only for Retention. unserved says that r has never been published,
// so that f will be in its first JWKS and need not wait for the lead time.
func (r *Ring) ImportNext(now time.Time, f Foreign, unserved bool) (*Ring, Info, error) {
	if f.private == nil {
		return nil, Info{}, fmt.Errorf("the %s key is only a public half and cannot sign; import it with --verify-only", f.public.Alg)
	}
	d := r.draft(now)
	k, err := d.admit(now, f)
	if err != nil {
		return nil, Info{}, err
	}
	if k.private != nil {
		return r.Tidy(now), r.info(now, k.id), nil
	}
	if !d.CanSign(now, k.Alg) {
		if err := d.addPair(now, k.Alg); err != nil {
			return nil, Info{}, err
		}
	}
	turns := d.turns(k.Alg)
	if old := turns[len(turns)-1]; old.Imported {
		old.private, old.VerifyUntil = nil, stamp(now.Add(Retention))
	} else {
		d.remove(old.id)
	}
	k.private, k.VerifyUntil, k.Founding = f.private, time.Time{}, unserved
	d.keys = append(d.keys, k)
	return d, d.info(now, k.id), nil
}

// ImportVerifyOnly publishes the public half of f for the time keep. Importing
// it again sets that time anew.
func (r *Ring) ImportVerifyOnly(now time.Time, f Foreign, keep time.Duration) (*Ring, Info, error) {
	if keep < time.Second {
		return nil, Info{}, fmt.Errorf("a verify-only key must be kept for at least 1s, not %s", keep)
	}
	d := r.draft(now)
	k, err := d.admit(now, f)
	if err != nil {
		return nil, Info{}, err
	}
	if k.private != nil {
		return nil, Info{}, fmt.Errorf("key %q is in the keyring as a signing key, and is published already", k.id)
	}
	k.VerifyUntil = stamp(now.Add(keep))
	d.keys = append(d.keys, k)
	return d, d.info(now, k.id), nil
}

// admit checks f against a draft and returns its record. One that is there as
// verify-only is taken out, for the caller to put back in its new role; one
// that can sign stays. An id means one key and a key has one id, or revoking
// by id would not withdraw the key.
func (r *Ring) admit(now time.Time, f Foreign) (key, error) {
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
		sameKey, sameID := k.thumbprint == id.thumbprint, k.id == id.id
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
	return key{identity: id, history: history{Imported: true, Published: stamp(now)}}, nil
}

func (r *Ring) remove(kid string) {
	r.keys = slices.DeleteFunc(r.keys, func(k key) bool { return k.id == kid })
}

// info describes a key that is known to be published.
func (r *Ring) info(now time.Time, kid string) Info {
	list := r.List(now)
	return list[slices.IndexFunc(list, func(i Info) bool { return i.ID == kid })]
}
