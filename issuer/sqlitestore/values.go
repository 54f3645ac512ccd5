package sqlitestore

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// Value implements [issuer.ValueStore].
func (s *Store) Value(ctx context.Context, now time.Time, key issuer.ValueKey) (v issuer.Value, err error) {
	err = s.read(ctx, func(ctx context.Context) (err error) {
		v, err = s.reader.value(ctx, now, key)
		return err
	})
	return v, err
}

// value returns the zero Value if the key holds none, or one that has expired.
func (s *statements) value(ctx context.Context, now time.Time, key issuer.ValueKey) (v issuer.Value, err error) {
	var attempt int64
	err = s.each(ctx, func(rows *sql.Rows) error { return rows.Scan(&attempt, &v.Expires, &v.Group, &v.Data, &v.Result) },
		`SELECT attempt, expires, grouped, data, result FROM single_use WHERE key = ? AND expires > ?`, key[:], now.UnixMilli())
	v.Attempt = uint64(attempt)
	return v, err
}

// SwapValue implements [issuer.ValueStore].
func (s *Store) SwapValue(ctx context.Context, now time.Time, swap issuer.Swap) (issuer.Value, error) {
	swap.Replaces = slices.Clone(swap.Replaces) // The job may outlast this call.
	var stored issuer.Value
	err := s.writer.do(ctx, func(tx *statements) (err error) {
		stored, err = tx.swapValue(now, &swap)
		return err
	})
	if err != nil {
		return issuer.Value{}, err
	}
	return stored, nil
}

// swapValue writes a value if it may, and returns the value that the key then holds.
func (s *statements) swapValue(now time.Time, swap *issuer.Swap) (issuer.Value, error) {
	old, err := s.value(context.Background(), now, swap.Key)
	if err != nil {
		return issuer.Value{}, err
	}
	exists := old.Attempt != 0
	if exists && !slices.Contains(swap.Replaces, old.Attempt) {
		return old, nil
	}
	counted := swap.Limit > 0
	if counted {
		size, err := s.groupSize(now, swap.Group)
		if err != nil || size >= swap.Limit {
			return old, err
		}
	}
	// Without coalesce, the driver would store an empty blob as NULL.
	err = s.exec(`INSERT OR REPLACE INTO single_use VALUES (?, ?, ?, ?, ?, coalesce(?, x''), coalesce(?, x''))`,
		swap.Key[:], int64(swap.Attempt), swap.Expires, swap.Group, counted, []byte(swap.Data), []byte(swap.Result))
	if err != nil {
		return issuer.Value{}, err
	}
	err = s.exec(`DELETE FROM single_use WHERE rowid IN (SELECT rowid FROM single_use WHERE expires <= ? LIMIT +?)`,
		now.UnixMilli(), sweepSize)
	if err != nil || swap.Expires <= now.UnixMilli() {
		return issuer.Value{}, err
	}
	return swap.Value, nil
}

// groupSize returns how many live values count against a group's limit.
func (s *statements) groupSize(now time.Time, group string) (size int, err error) {
	err = s.each(context.Background(), func(rows *sql.Rows) error { return rows.Scan(&size) },
		`SELECT count(*) FROM single_use WHERE counted AND grouped = ? AND expires > ?`, group, now.UnixMilli())
	return size, err
}
