package redisstore

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// Value implements [issuer.ValueStore].
func (s *Store) Value(ctx context.Context, now time.Time, key issuer.ValueKey) (issuer.Value, error) {
	c := getCommand(s.valueKey(key))
	if err := s.do(ctx, c); err != nil {
		return issuer.Value{}, err
	}
	record, exists, err := c.value()
	if err != nil || !exists {
		return issuer.Value{}, err
	}
	return decodeValue(now, record)
}

// SwapValue implements [issuer.ValueStore]. A group's count is in another Cluster slot than
// the value, so it goes up before the value is written and down after the value is replaced.
func (s *Store) SwapValue(ctx context.Context, now time.Time, swap issuer.Swap) (issuer.Value, error) {
	if swap.Limit > 0 {
		count := countScript.durableCall(s.groupKey(swap.Group), swap.Key[:], now.UnixMilli(), swap.Expires, swap.Limit)
		if err := s.do(ctx, count); err != nil {
			return issuer.Value{}, err
		}
		if count.reply != int64(1) {
			return s.Value(ctx, now, swap.Key) // The group is full, so nothing is written.
		}
	}

	// A swap may replace its own attempt: a repeat writes again, so that WAIT covers the first write too.
	replaces := bigEndian.AppendUint64(nil, swap.Attempt)
	for _, attempt := range swap.Replaces {
		replaces = bigEndian.AppendUint64(replaces, attempt)
	}
	c := swapScript.durableCall(s.valueKey(swap.Key), now.UnixMilli(), encodeValue(&swap.Value), replaces)
	if err := s.do(ctx, c); err != nil {
		return issuer.Value{}, err
	}
	stored, err := decodeValue(now, c.text())

	written := stored.Attempt == swap.Attempt
	if written && swap.Limit == 0 && swap.Group != "" {
		// The value no longer counts against its group. If this call fails, it counts until it expires.
		key := s.groupKey(swap.Group)
		_ = s.do(ctx, command(key, "zrem", key, swap.Key[:]))
	}
	return stored, err
}

// encodeValue returns a value as it is stored: the version, attempt and expiry, and then each string after its length.
func encodeValue(v *issuer.Value) []byte {
	b := appendInts([]byte{recordVersion}, int64(v.Attempt), v.Expires)
	for _, s := range []string{v.Group, v.Data, v.Result} {
		b = appendWithLength(b, s)
	}
	return b
}

// decodeValue reverses encodeValue. It returns the zero Value for one that has expired.
func decodeValue(now time.Time, record string) (issuer.Value, error) {
	const attemptAt, expiresAt, stringsAt = 1, 9, 17
	const lengthSize = 4
	if len(record) < stringsAt || record[0] != recordVersion {
		return issuer.Value{}, errUnreadable
	}
	v := issuer.Value{Attempt: uint64(readInt64(record, attemptAt)), Expires: readInt64(record, expiresAt)}
	rest := record[stringsAt:]
	for _, field := range []*string{&v.Group, &v.Data, &v.Result} {
		if len(rest) < lengthSize {
			return issuer.Value{}, errUnreadable
		}
		length := bigEndian.Uint32([]byte(rest[:lengthSize]))
		rest = rest[lengthSize:]
		if uint64(len(rest)) < uint64(length) {
			return issuer.Value{}, errUnreadable
		}
		*field = rest[:length]
		rest = rest[length:]
	}
	if v.Expires <= now.UnixMilli() {
		return issuer.Value{}, nil
	}
	return v, nil
}
