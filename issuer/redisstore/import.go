package redisstore

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/transfer"
	"github.com/tokenmint/tokenmint/revocation"
)

// Import implements [transfer.Store].
func (s *Store) Import(ctx context.Context, now time.Time, source transfer.Source) error {
	return s.whileStable(ctx, func() error {
		return source(func(page transfer.Page) error { return s.importPage(ctx, now, &page) })
	})
}

func (s *Store) importPage(ctx context.Context, now time.Time, page *transfer.Page) error {
	if err := s.importGrants(ctx, now.UnixMilli(), page.Grants); err != nil {
		return err
	}
	if err := s.importDeclined(ctx, now.UnixMilli(), page.Declined); err != nil {
		return err
	}
	if err := s.importSignOuts(ctx, now.UnixMilli(), page.SignOuts); err != nil {
		return err
	}
	if err := s.importValues(ctx, now.UnixMilli(), page.Values); err != nil {
		return err
	}
	live := slices.DeleteFunc(slices.Clone(page.Revocations), func(e revocation.Entry) bool { return e.Until <= now.Unix() })
	return s.appendToLog(ctx, now, live)
}

// doInPages carries out any number of calls, in pipelines of a bounded size.
func (s *Store) doInPages(ctx context.Context, calls []*call) error {
	for page := range slices.Chunk(calls, pageSize) {
		if err := s.do(ctx, page...); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) importGrants(ctx context.Context, ms int64, grants []issuer.Grant) error {
	var calls []*call
	for i := range grants {
		g := &grants[i]
		ttl := g.KeepUntil() - ms
		if ttl <= 0 {
			continue
		}
		record, err := encodeGrant(g)
		if err != nil {
			return err
		}
		bucket := bucketOf(g.User)
		calls = append(calls, importGrantScript.durableCall(s.grantKey(bucket, g.ID), s.indexes[bucket], ms, ttl, string(g.ID[:]), record))
	}
	return s.doInPages(ctx, calls)
}

// importDeclined must follow importGrants, because the script makes the scopes last as long as the bucket's index.
func (s *Store) importDeclined(ctx context.Context, ms int64, declined []transfer.Declined) error {
	var calls []*call
	for _, d := range declined {
		if d.Key.Bucket >= buckets {
			return fmt.Errorf("a declined scope is in bucket %d, and there are only %d", d.Key.Bucket, buckets)
		}
		if d.Until > ms {
			calls = append(calls, decisionScript.durableCall(s.declinedKeyByHash(d.Key), s.indexes[d.Key.Bucket], d.Scope, "", d.Until-ms))
		}
	}
	return s.doInPages(ctx, calls)
}

// importSignOuts also publishes the sign-outs to the journal, from which the servers put them back if Redis loses them.
func (s *Store) importSignOuts(ctx context.Context, ms int64, signOuts []transfer.SignOut) error {
	var calls []*call
	var entries []journalEntry
	for _, signOut := range signOuts {
		ttl := signOut.KeepUntil() - ms
		if ttl <= 0 {
			continue
		}
		calls = append(calls, importSignOutScript.durableCall(s.signInsKey(signOut.User), signOut.ID, signOut.Ended, ttl))
		entries = append(entries, newSignInEntry(signOut.User, signOut.ID, time.UnixMilli(signOut.Ended)))
	}
	if err := s.doInPages(ctx, calls); err != nil {
		return err
	}
	return s.publish(ctx, entries)
}

// importValues writes values, and then counts against their groups those that the keys turned out to hold.
func (s *Store) importValues(ctx context.Context, ms int64, values []transfer.Value) error {
	values = slices.DeleteFunc(slices.Clone(values), func(v transfer.Value) bool { return v.Expires <= ms })
	var swaps, counts []*call
	for _, v := range values {
		swaps = append(swaps, swapScript.durableCall(s.valueKey(v.Key), ms, encodeValue(&v.Value), ""))
	}
	if err := s.doInPages(ctx, swaps); err != nil {
		return err
	}
	for i, v := range values {
		const noLimit = math.MaxInt32
		if v.Counted && swaps[i].text() == string(encodeValue(&v.Value)) {
			counts = append(counts, countScript.durableCall(s.groupKey(v.Group), v.Key[:], ms, v.Expires, noLimit))
		}
	}
	return s.doInPages(ctx, counts)
}
