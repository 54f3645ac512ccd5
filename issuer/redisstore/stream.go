package redisstore

import (
	"context"
	"regexp"
)

var streamID = regexp.MustCompile(`^\d{1,19}-\d{1,19}$`)

// streamRecord is an item of the revocation log or of the journal's stream. Each item has one field.
type streamRecord struct{ id, value string }

// followStream returns up to limit records that follow the one whose id is after. If the
// stream has no such record, it returns records from the start, and continued is false.
func (s *Store) followStream(ctx context.Context, key, after string, limit int) (records []streamRecord, continued bool, err error) {
	if streamID.MatchString(after) {
		records, err := s.readStream(ctx, key, after, limit+1)
		if err != nil {
			return nil, false, err
		}
		if len(records) > 0 && records[0].id == after {
			return records[1:], true, nil
		}
	}
	records, err = s.readStream(ctx, key, "-", limit)
	return records, false, err
}

// readStream returns up to limit records whose ids are at least from.
func (s *Store) readStream(ctx context.Context, key, from string, limit int) ([]streamRecord, error) {
	if limit <= 0 {
		return nil, nil
	}
	c := command(key, "xrange", key, from, "+", "count", limit)
	if err := s.do(ctx, c); err != nil {
		return nil, err
	}
	records := make([]streamRecord, len(c.list()))
	for i, item := range c.list() {
		// An item of any other shape leaves value empty, and no decoder accepts that.
		id, fields, _ := pair[string, []any](item)
		_, value, _ := pair[string, string](fields)
		records[i] = streamRecord{id: id, value: value}
	}
	return records, nil
}
