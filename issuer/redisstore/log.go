package redisstore

import (
	"context"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/revocation"
)

// Revoke implements [issuer.Store]. A repeat may list an entry twice.
func (s *Store) Revoke(ctx context.Context, now time.Time, entries ...revocation.Entry) error {
	if err := s.appendToLog(ctx, now, entries); err != nil {
		return err
	}
	for _, e := range entries {
		s.journal.addOwn(newLogEntry(e))
	}
	return nil
}

// appendToLog writes entries to the revocation log, and keeps the log until the last of them has expired.
func (s *Store) appendToLog(ctx context.Context, now time.Time, entries []revocation.Entry) error {
	for page := range slices.Chunk(entries, pageSize) {
		until := now.Unix() + 1
		for _, e := range page {
			until = max(until, e.Until)
		}
		ttl := until*1000 - now.UnixMilli()
		args := []any{now.Unix(), ttl}
		for _, e := range page {
			args = append(args, encodeRevocation(e))
		}
		if err := s.do(ctx, revokeScript.durableCall(s.logKey(), args...)); err != nil {
			return err
		}
	}
	return nil
}

// Revocations implements [revocation.Source].
func (s *Store) Revocations(ctx context.Context, after string, limit int) ([]revocation.Record, bool, error) {
	found, continued, err := s.followStream(ctx, s.logKey(), after, limit)
	if err != nil {
		return nil, false, err
	}
	records := make([]revocation.Record, len(found))
	for i, r := range found {
		entry, err := decodeRevocation(r.value)
		if err != nil {
			return nil, false, err
		}
		records[i] = revocation.Record{Position: r.id, Entry: entry}
		// The caller's [revocation.Mirror] has the entry from now on, and restores it if Redis loses it.
		s.journal.forget(newLogEntry(entry))
	}
	return records, continued, nil
}

// encodeRevocation returns an entry of the log as it is stored: the version, Kind, Until, Before and ID.
func encodeRevocation(e revocation.Entry) []byte {
	b := appendInts([]byte{recordVersion, byte(e.Kind)}, e.Until, e.Before)
	return append(b, e.ID...)
}

// decodeRevocation reverses encodeRevocation.
func decodeRevocation(record string) (revocation.Entry, error) {
	const kindAt, untilAt, beforeAt, idAt = 1, 2, 10, 18
	if len(record) < idAt || record[0] != recordVersion {
		return revocation.Entry{}, errUnreadable
	}
	return revocation.Entry{
		Kind:   revocation.Kind(record[kindAt]),
		Until:  readInt64(record, untilAt),
		Before: readInt64(record, beforeAt),
		ID:     record[idAt:],
	}, nil
}
