package redisstore

import (
	"context"
	"encoding/base64"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// Export implements [transfer.Store]. The journal stays behind, since it only repeats what the other keys say.
func (s *Store) Export(ctx context.Context, now time.Time, visit func(transfer.Page) error) error {
	e := export{store: s, now: now, began: time.Now(), visit: visit}
	return s.whileStable(ctx, func() error {
		err := s.Grants(ctx, now, issuer.Filter{}, func(grants []issuer.Grant) error { return e.emit(transfer.Page{Grants: grants}) })
		if err != nil {
			return err
		}
		// A grant's key has no colon after the prefix, so the pattern leaves those many keys in Redis.
		if err := s.scanKeys(ctx, "*:*", func(keys []string) error { return e.keys(ctx, keys) }); err != nil {
			return err
		}
		return e.revocations(ctx)
	})
}

// export is one call of [Store.Export].
type export struct {
	store *Store
	now   time.Time // the caller's time of day at the start
	began time.Time // the same moment by this process's clock
	visit func(transfer.Page) error
}

// emit passes a page on, unless it is empty.
func (e *export) emit(page transfer.Page) error {
	if page.Len() == 0 {
		return nil
	}
	return e.visit(page)
}

// keys exports the declined scopes, sign-outs and values among some keys. An import builds the indexes and groups anew.
func (e *export) keys(ctx context.Context, keys []string) error {
	var declined, signOuts, values []string
	for _, key := range keys {
		name := strings.TrimPrefix(key, e.store.prefix)
		switch {
		case strings.Contains(name, ":declined:"):
			declined = append(declined, key)
		case strings.Contains(name, ":ended:"):
			signOuts = append(signOuts, key)
		case strings.HasPrefix(name, "value:"):
			values = append(values, key)
		}
	}
	if err := e.declined(ctx, declined); err != nil {
		return err
	}
	if err := e.signOuts(ctx, signOuts); err != nil {
		return err
	}
	return e.values(ctx, values)
}

// decodeKeyEnd decodes the bytes that end a key, in base64url. dataKey has checked their form.
func decodeKeyEnd(into []byte, key string) {
	text := key[len(key)-base64.RawURLEncoding.EncodedLen(len(into)):]
	_, _ = base64.RawURLEncoding.Decode(into, []byte(text))
}

// declined exports sets of declined scopes. A set's lifetime covers the user's grants to the app.
func (e *export) declined(ctx context.Context, keys []string) error {
	var scopeCalls, ttlCalls []*call
	for _, key := range keys {
		scopeCalls = append(scopeCalls, command(key, "zrange", key, 0, -1))
		ttlCalls = append(ttlCalls, command(key, "pttl", key))
	}
	if err := e.store.do(ctx, slices.Concat(scopeCalls, ttlCalls)...); err != nil {
		return err
	}
	readAt := e.now.Add(time.Since(e.began)).UnixMilli()
	var page transfer.Page
	for i, key := range keys {
		const noExpiry, missing = -1, -2
		ttl, _ := ttlCalls[i].reply.(int64)
		switch ttl {
		case missing:
			continue
		case noExpiry:
			// Some tools copy keys without their lifetimes. An import extends this to cover the user's grants.
			ttl = issuer.MaxSessionTTL.Milliseconds()
		}
		bucketText, _, _ := strings.Cut(strings.TrimPrefix(key, e.store.prefix+"{"), "}")
		bucket, err := strconv.ParseUint(bucketText, 16, 16)
		if err != nil {
			return errUnreadable
		}
		d := transfer.Declined{Key: transfer.DeclinedKey{Bucket: uint16(bucket)}, Until: readAt + ttl}
		decodeKeyEnd(d.Key.Hash[:], key)
		for _, scope := range scopeCalls[i].list() {
			d.Scope, _ = scope.(string)
			page.Declined = append(page.Declined, d)
		}
	}
	return e.emit(page)
}

// signOuts exports sets of ended sign-ins. Nothing bounds the size of such a set, so each is read in steps.
func (e *export) signOuts(ctx context.Context, keys []string) error {
	step := func(key, cursor string) *call { return command(key, "zscan", key, cursor, "count", pageSize) }
	var calls []*call
	for _, key := range keys {
		calls = append(calls, step(key, "0"))
	}
	for len(calls) > 0 {
		if err := e.store.do(ctx, calls...); err != nil {
			return err
		}
		var unfinished []*call
		for _, c := range calls {
			cursor, members, ok := pair[string, []any](c.reply)
			if !ok {
				return errUnreadable
			}
			if err := e.signOutsOfUser(c.key, members); err != nil {
				return err
			}
			if cursor != "0" {
				unfinished = append(unfinished, step(c.key, cursor))
			}
		}
		calls = unfinished
	}
	return nil
}

// signOutsOfUser exports one reply of ZSCAN, in which ids and scores alternate.
func (e *export) signOutsOfUser(key string, members []any) error {
	var page transfer.Page
	for member := range slices.Chunk(members, 2) {
		id, score, _ := pair[string, string](member)
		ended, err := strconv.ParseFloat(score, 64)
		if err != nil {
			return errUnreadable
		}
		signOut := transfer.SignOut{ID: id, Ended: int64(ended)}
		decodeKeyEnd(signOut.User[:], key)
		if signOut.KeepUntil() > e.now.UnixMilli() {
			page.SignOuts = append(page.SignOuts, signOut)
		}
	}
	return e.emit(page)
}

// values exports single-use values, and asks each one's group whether the value counts against it.
func (e *export) values(ctx context.Context, keys []string) error {
	var valueCalls, groupCalls []*call
	for _, key := range keys {
		valueCalls = append(valueCalls, getCommand(key))
	}
	if err := e.store.do(ctx, valueCalls...); err != nil {
		return err
	}
	var page transfer.Page
	for _, c := range valueCalls {
		record, exists, err := c.value()
		if err != nil {
			return err
		}
		if !exists {
			continue
		}
		var v transfer.Value
		v.Value, err = decodeValue(e.now, record)
		if err != nil {
			return err
		}
		if v.Attempt == 0 {
			continue // The value has expired.
		}
		decodeKeyEnd(v.Key[:], c.key)
		page.Values = append(page.Values, v)
		group := e.store.groupKey(v.Group)
		groupCalls = append(groupCalls, command(group, "zmscore", group, v.Key[:]))
	}
	if err := e.store.do(ctx, groupCalls...); err != nil {
		return err
	}
	for i, c := range groupCalls {
		scores := c.list()
		if len(scores) != 1 {
			return errUnreadable
		}
		page.Values[i].Counted = scores[0] != nil
	}
	return e.emit(page)
}

// revocations exports the live entries of the revocation log.
func (e *export) revocations(ctx context.Context) error {
	from := "-"
	for {
		records, err := e.store.readStream(ctx, e.store.logKey(), from, pageSize)
		if err != nil {
			return err
		}
		var page transfer.Page
		for _, r := range records {
			entry, err := decodeRevocation(r.value)
			if err != nil {
				return err
			}
			if entry.Until > e.now.Unix() {
				page.Revocations = append(page.Revocations, entry)
			}
			from = "(" + r.id
		}
		if err := e.emit(page); err != nil {
			return err
		}
		if len(records) < pageSize {
			return nil
		}
	}
}
