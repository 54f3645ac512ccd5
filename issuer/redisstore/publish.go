package redisstore

import (
	"context"

	"github.com/tokenmint/tokenmint/issuer"
)

// addToJournal remembers revocations and publishes them, so that they outlive this process.
// A failure to publish does not undo a revocation, and the next poll tries again.
func (s *Store) addToJournal(ctx context.Context, entries ...journalEntry) {
	if len(entries) == 0 {
		return
	}
	added := s.journal.addOwn(entries...)
	_ = s.publish(context.WithoutCancel(ctx), added)
}

// publish appends entries to the journal's stream. If it fails, the journal keeps the rest for later.
func (s *Store) publish(ctx context.Context, entries []journalEntry) error {
	for len(entries) > 0 {
		page := entries[:min(pageSize, len(entries))]
		args := []any{journalSize, issuer.MaxSessionTTL.Milliseconds()}
		for _, e := range page {
			args = append(args, string(e))
		}
		if err := s.do(ctx, publishScript.call(s.journalKey(), args...)); err != nil {
			s.journal.publishLater(entries)
			return err
		}
		entries = entries[len(page):]
	}
	return nil
}

// readPublished adds to the journal what was published after a position, and returns
// the position that it reached. If the stream no longer has the position, it assumes
// that Redis has lost writes. After an error, the next poll goes on from the result.
func (s *Store) readPublished(ctx context.Context, position string) string {
	const limit = 1000
	for {
		records, continued, err := s.followStream(ctx, s.journalKey(), position, limit)
		if err != nil {
			return position
		}
		if !continued && position != "" {
			s.journal.markAllPending()
			if len(records) == 0 {
				// The whole stream has gone, and replicas that start later need the sign-outs.
				s.journal.publishLater(s.journal.signOuts())
			}
			position = ""
		}
		for _, r := range records {
			position = r.id
			if e := journalEntry(r.value); e.validInStream() {
				s.journal.addFromStream(e)
			}
		}
		if len(records) < limit {
			return position
		}
	}
}
