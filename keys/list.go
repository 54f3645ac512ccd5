package keys

import (
	"slices"
	"time"
)

// State is what a key does at some time.
type State string

// Keys in every state but Revoked are published.
const (
	Next       State = "next"        // The key takes over at the coming rotation.
	Scheduled  State = "scheduled"   // The key takes over at a set time.
	Active     State = "active"      // The key signs.
	Retired    State = "retired"     // The key signs no more, but its tokens may still be valid.
	VerifyOnly State = "verify-only" // The key was imported to verify what another server signed.
	Revoked    State = "revoked"     // The key was withdrawn, and its tokens are refused.
)

// Info describes a key. A time that is zero is not set.
type Info struct {
	ID             string    `json:"kid"`
	Alg            string    `json:"alg"`
	State          State     `json:"state"`
	Imported       bool      `json:"imported,omitzero"`
	Founding       bool      `json:"founding,omitzero"` // The key was in the first JWKS to have its algorithm.
	Published      time.Time `json:"published,omitzero"`
	SignsFrom      time.Time `json:"signs_from,omitzero"`
	SignsUntil     time.Time `json:"signs_until,omitzero"`
	PublishedUntil time.Time `json:"published_until,omitzero"`
}

// List describes the published and the revoked keys, by algorithm and then in
// the order in which they sign.
func (r *Ring) List(now time.Time) []Info {
	var list []Info
	for _, t := range r.revoked {
		list = append(list, Info{ID: t.ID, Alg: t.Alg, State: Revoked, PublishedUntil: t.Revoked})
	}
	for i := range r.keys {
		if k := &r.keys[i]; !k.expired(now) {
			list = append(list, Info{
				ID:             k.id,
				Alg:            k.Alg,
				State:          r.state(now, k),
				Imported:       k.Imported,
				Founding:       k.Founding,
				Published:      k.Published,
				SignsFrom:      k.SignsFrom,
				SignsUntil:     k.SignsUntil,
				PublishedUntil: k.publishedUntil(),
			})
		}
	}
	slices.SortStableFunc(list, func(a, b Info) int {
		return slices.Index(ringAlgorithms, a.Alg) - slices.Index(ringAlgorithms, b.Alg)
	})
	return list
}

// state returns the state of a published key, which must point into r.keys.
func (r *Ring) state(now time.Time, k *key) State {
	switch {
	case k.verifyOnly():
		return VerifyOnly
	case k.SignsFrom.IsZero():
		return Next
	case k.private == nil || reached(now, k.SignsUntil):
		return Retired
	case k == r.active(now, k.Alg):
		return Active
	}
	return Scheduled
}
