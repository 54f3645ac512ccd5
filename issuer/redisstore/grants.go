package redisstore

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/revocation"
)

// pageSize is how many items bulk work handles at a time. It bounds how long that keeps Redis from other calls.
const pageSize = 256

// OpenGrant implements [issuer.Store].
func (s *Store) OpenGrant(ctx context.Context, now time.Time, g issuer.Grant, by issuer.SignIn) (bool, error) {
	return s.OpenAnswered(ctx, now, g, by, issuer.Answer{User: g.User, App: g.App})
}

// OpenAnswered implements [issuer.AnswerStore]. It opens a grant and records the user's decision in one step.
func (s *Store) OpenAnswered(ctx context.Context, now time.Time, g issuer.Grant, by issuer.SignIn, decision issuer.Answer) (bool, error) {
	record, err := encodeGrant(&g)
	if err != nil {
		return false, err
	}
	bucket := bucketOf(g.User)
	ms := now.UnixMilli()
	c := openScript.durableCall(
		s.grantKey(bucket, g.ID), s.indexes[bucket], s.signInsKey(by.User), s.declinedKey(decision.User, decision.App),
		ms, max(1, g.KeepUntil()-ms), g.ID[:], record,
		by.ID, by.Started,
		strings.Join(decision.Declined, " "), strings.Join(decision.Approved, " "), max(1, decision.Until-ms),
	)
	if err := s.do(ctx, c); err != nil {
		return false, err
	}
	return c.reply == int64(1), nil
}

// Grant implements [issuer.Store].
func (s *Store) Grant(ctx context.Context, now time.Time, ref issuer.GrantRef) (issuer.Grant, bool, error) {
	at := location{bucket: bucketOf(ref.User), id: ref.ID}
	found, err := s.readGrants(ctx, now, issuer.Filter{User: &ref.User}, []location{at})
	if err != nil || len(found) == 0 {
		return issuer.Grant{}, false, err
	}
	return found[0], true, nil
}

// EndGrants implements [issuer.Store].
func (s *Store) EndGrants(ctx context.Context, now time.Time, refs []issuer.GrantRef, list bool) error {
	for page := range slices.Chunk(refs, pageSize) {
		if err := s.endPage(ctx, now, page, list); err != nil {
			return err
		}
	}
	return nil
}

// endPage ends one page of grants. The revocation log is in another Cluster slot, so that takes three steps:
// the ended flag stops new access tokens, the log covers those that exist, and only then is the grant removed.
func (s *Store) endPage(ctx context.Context, now time.Time, refs []issuer.GrantRef, list bool) error {
	var endCalls []*call
	for _, ref := range refs {
		endCalls = append(endCalls, s.grantCall(endScript, now, ref))
	}
	if err := s.do(ctx, endCalls...); err != nil {
		return err
	}

	var journalEntries []journalEntry
	var revocations []revocation.Entry
	var removeCalls []*call
	for i, ref := range refs {
		record := endCalls[i].text()
		if record == "" {
			continue // There is no such grant.
		}
		g, err := decodeGrant(ref.ID, record)
		if err != nil {
			return err
		}
		var lifetime int64
		if list {
			lifetime = accessLifetime(&g)
			s.coverLostRefresh(&g)
			if r, live := g.Revocation(now); live {
				revocations = append(revocations, r)
			}
		}
		journalEntries = append(journalEntries, newGrantEntry(ref, now, lifetime))
		removeCalls = append(removeCalls, s.grantCall(removeScript, now, ref))
	}

	// The journal comes before the removal, because a caller who tries again after that finds nothing to end.
	s.addToJournal(ctx, journalEntries...)
	if err := s.Revoke(ctx, now, revocations...); err != nil {
		return err
	}
	return s.do(ctx, removeCalls...)
}

// grantCall returns a call of endScript or removeScript, which take the same arguments.
func (s *Store) grantCall(script *script, now time.Time, ref issuer.GrantRef) *call {
	bucket := bucketOf(ref.User)
	return script.durableCall(s.grantKey(bucket, ref.ID), s.indexes[bucket], ref.User[:], ref.ID[:], now.UnixMilli())
}
