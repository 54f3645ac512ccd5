package issuer

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
	"sync"
)

const (
	maxUnsure   = 250_000 // tokens remembered at the least; at most twice as many
	maxAttempts = 16      // for one token; more than one only if requests overlap
)

// unsure remembers the spends that were answered with 503. The store may have
// carried them out, so the app's retry must go by the same name to be known
// from a replay. The first retry that succeeds uses the memory up.
type unsure struct {
	mu            sync.Mutex
	recent, older map[unsureKey][]uint64
}

type unsureKey struct {
	grant      GrantID
	generation uint32
}

// take fills in s.Attempts, and reports whether s is a retry.
func (u *unsure) take(s *Spend) (retry bool) {
	u.mu.Lock()
	s.Attempts = u.remove(unsureKey{s.ID, s.Generation})
	u.mu.Unlock()
	if len(s.Attempts) > 0 {
		return true
	}
	var b [8]byte
	_, _ = rand.Read(b[:]) // never fails
	s.Attempts = []uint64{binary.BigEndian.Uint64(b[:]) | 1}
	return false
}

func (u *unsure) keep(s *Spend) {
	u.mu.Lock()
	defer u.mu.Unlock()
	key := unsureKey{s.ID, s.Generation}
	attempts := slices.Concat(u.remove(key), s.Attempts)
	if u.recent == nil || len(u.recent) >= maxUnsure {
		u.older, u.recent = u.recent, map[unsureKey][]uint64{}
	}
	u.recent[key] = attempts[:min(len(attempts), maxAttempts)]
}

func (u *unsure) remove(key unsureKey) []uint64 {
	attempts := slices.Concat(u.older[key], u.recent[key])
	delete(u.older, key)
	delete(u.recent, key)
	return attempts
}
