package revocation

import (
	"maps"
	"sync"

	"github.com/tokenmint/tokenmint/issuer/token"
)

// Set is a revocation list in memory. Entries leave it only by expiring, so an
// old or incomplete list can never take a revocation back. The zero value is
// empty, and safe for concurrent use.
type Set struct {
	mu      sync.RWMutex
	entries Entries
}

// Merge adds entries to the set.
func (s *Set) Merge(more *Entries) {
	s.mu.Lock()
	defer s.mu.Unlock()
	more.each(s.entries.add)
}

// Revoked reports whether the set covers a token. An app's cut-off also covers
// the tokens that came from an exchange in which it acted.
func (s *Set) Revoked(c *token.Claims) bool {
	s.mu.RLock()
	defer s.mu.RUnlock()
	e := &s.entries
	for actor := c.Actor; actor != nil; actor = actor.Actor {
		if c.IssuedAt < e.Apps[actor.ClientID].Before {
			return true
		}
	}
	return e.Grants[c.GrantID] != 0 || e.Tokens[c.ID] != 0 || c.IssuedAt < e.Apps[c.AppID].Before
}

// Prune drops what has expired by a Unix time.
func (s *Set) Prune(now int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.entries.prune(now)
}

// Len returns the number of entries.
func (s *Set) Len() int {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return len(s.entries.Grants) + len(s.entries.Tokens) + len(s.entries.Apps)
}

// live returns a copy of the entries that have not expired by a Unix time.
func (s *Set) live(now int64) Entries {
	s.mu.RLock()
	e := Entries{
		Grants: maps.Clone(s.entries.Grants),
		Tokens: maps.Clone(s.entries.Tokens),
		Apps:   maps.Clone(s.entries.Apps),
	}
	s.mu.RUnlock()
	e.prune(now)
	return e
}
