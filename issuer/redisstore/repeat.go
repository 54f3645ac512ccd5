package redisstore

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/revocation"
)

// repeatPending writes the journal's pending revocations again, and returns how many it wrote.
// Each primary's entries have their own goroutine, so that a primary that is down holds up no other.
func (s *Store) repeatPending(ctx context.Context) (repeated int, firstErr error) {
	byPrimary := map[node][]journalEntry{}
	for _, e := range s.journal.takePending() {
		key := s.logKey()
		if e.kind() != kindLog {
			key = s.bucketPrefixes[bucketOf(e.user())]
		}
		primary, _ := s.nodes.primary(ctx, key) // An error will come up again when the entry is written.
		byPrimary[primary] = append(byPrimary[primary], e)
	}
	var mu sync.Mutex
	var wg sync.WaitGroup
	for _, entries := range byPrimary {
		wg.Go(func() {
			done, err := s.repeatInPages(ctx, entries)
			mu.Lock()
			defer mu.Unlock()
			repeated += done
			firstErr = cmp.Or(firstErr, err)
		})
	}
	wg.Wait()
	return repeated, firstErr
}

// repeatInPages repeats entries until a page fails, and leaves the rest pending.
func (s *Store) repeatInPages(ctx context.Context, entries []journalEntry) (done int, err error) {
	for page := range slices.Chunk(entries, pageSize) {
		if err := s.repeat(ctx, time.Now(), page); err != nil {
			s.journal.repeatLater(entries[done:])
			return done, err
		}
		done += len(page)
	}
	return done, nil
}

// repeat makes the revocations that entries describe.
func (s *Store) repeat(ctx context.Context, now time.Time, entries []journalEntry) error {
	var signOuts []*call
	var grants []issuer.GrantRef
	var revocations []revocation.Entry
	for _, e := range entries {
		switch e.kind() {
		case kindGrant:
			ref, lifetime := e.grant()
			grants = append(grants, ref)
			// A grant that was ended just now may have been ended on the new primary, before coverLostRefresh
			// knew of the loss. Its record is gone, so it is listed for the whole lifetime of an access token.
			if lifetime > 0 && now.Sub(e.time()) < replayWindow {
				g := issuer.Grant{GrantRef: ref, AccessExpires: now.Unix() + lifetime}
				r, _ := g.Revocation(now)
				revocations = append(revocations, r)
			}
		case kindSignIn:
			at := e.time()
			if e.signInID() != "" && at.After(now) {
				at = now // newSignInEntry rounded the time up.
			}
			signOuts = append(signOuts, s.signOutCall(at, e.user(), e.signInID()))
		case kindLog:
			if r, err := e.revocation(); err == nil && r.Until > now.Unix() {
				revocations = append(revocations, r)
			}
		}
	}
	// Sign-ins are ended first, as they were the first time, so that none of them can approve a new grant meanwhile.
	if err := s.do(ctx, signOuts...); err != nil {
		return err
	}
	if err := s.appendToLog(ctx, now, revocations); err != nil {
		return err
	}
	// A grant that came back may have been refreshed since, so it is always listed.
	return s.EndGrants(ctx, now, grants, true)
}

// accessLifetime returns how many seconds a grant's access tokens last. The record
// of a code that was not exchanged does not tell, so the longest lifetime is assumed.
func accessLifetime(g *issuer.Grant) int64 {
	if g.Generation == 0 {
		return int64(token.MaxLifetime / time.Second)
	}
	return g.AccessExpires - g.Spent/1000
}

// coverLostRefresh extends a grant's AccessExpires if the grant has not been spent since Redis last lost writes.
// One of those writes may have been a refresh, and listing the grant must cover that access token too.
func (s *Store) coverLostRefresh(g *issuer.Grant) {
	lostAt := s.journal.lastLoss()
	if lostAt.UnixMilli() > max(g.Created, g.Spent) {
		g.AccessExpires = max(g.AccessExpires, lostAt.Unix()+accessLifetime(g))
	}
}
