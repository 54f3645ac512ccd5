package singleuse_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/internal/attempt"
	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/keys"
)

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var ring = sync.OnceValue(func() *keys.Ring { return value(keys.New(time.Now())) })

type realStore struct{ issuer.ValueStore }

func (r realStore) Read(ctx context.Context, now time.Time, key singleuse.Key) (singleuse.Record, error) {
	v, err := r.Value(ctx, now, issuer.ValueKey(key))
	return singleuse.Record(v), err
}

func (r realStore) Swap(ctx context.Context, now time.Time, s singleuse.Swap) (singleuse.Record, error) {
	swap := issuer.Swap{Key: issuer.ValueKey(s.Key), Value: issuer.Value(s.Record), Replaces: s.Replaces, Limit: s.Limit}
	v, err := r.SwapValue(ctx, now, swap)
	return singleuse.Record(v), err
}

type replica struct{ singleuse.Values }

func named(id string) singleuse.Name { return singleuse.Name{Kind: "test", ID: id} }

func (r replica) put(ctx context.Context, id, data string, limit int) error {
	return r.PutLimited(ctx, named(id), []byte(data), r.Now.Add(time.Minute), "app", limit)
}

func (r replica) use(ctx context.Context, id, result string) (release func(), err error) {
	return r.Use(ctx, named(id), []byte(result), r.Now.Add(time.Minute))
}

// twoReplicas are on Redis, or with no URL on SQLite.
func twoReplicas(t *testing.T, url string) (replicas [2]replica) {
	path := filepath.Join(t.TempDir(), "db")
	for i := range replicas {
		var store interface {
			issuer.ValueStore
			Close() error
		}
		if url == "" {
			store = value(sqlitestore.Open(t.Context(), path, "ours"))
		} else {
			store = value(redisstore.Open(t.Context(), redisstore.Config{URL: url}))
		}
		t.Cleanup(func() { store.Close() })
		now := time.Now()
		clock := func() time.Time { return now }
		replicas[i].Values = singleuse.Values{Store: realStore{store}, Attempts: &attempt.Tracker{}, Keys: ring(), Now: now, Clock: clock}
	}
	return replicas
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestAValueIsUsedOnceUnlessItIsReleased(t *testing.T) {
	t.Parallel()
	for _, url := range []string{"", redistest.Standalone(t).URL()} {
		ctx, replicas := t.Context(), twoReplicas(t, url)
		a, b := replicas[0], replicas[1]
		wantError(t, a.put(ctx, "one", "data", 1), nil)
		wantError(t, b.put(ctx, "one", "other", 0), singleuse.ErrTaken)
		wantError(t, b.put(ctx, "two", "data", 1), singleuse.ErrTooMany)
		value(a.use(ctx, "one", "first"))()

		var wg sync.WaitGroup
		var winners atomic.Int64
		for i := range 16 {
			wg.Go(func() {
				if _, err := replicas[i%2].use(ctx, "one", "second"); err == nil {
					winners.Add(1)
				} else {
					wantError(t, err, singleuse.ErrTaken)
				}
			})
		}
		wg.Wait()
		if v, err := b.Read(ctx, named("one")); winners.Load() != 1 || string(v.Data) != "data" || string(v.Result) != "second" {
			t.Errorf("%d uses succeeded, leaving %q, %q, %v", winners.Load(), v.Data, v.Result, err)
		}
		wantError(t, b.put(ctx, "two", "data", 1), nil)
	}
}

func TestOurOwnFailureUsesUpNoValue(t *testing.T) {
	t.Parallel()
	redis := redistest.Standalone(t)
	proxy := redistest.NewProxy(t, redis.Addr)
	ctx, replicas := t.Context(), twoReplicas(t, proxy.URL())
	a, b := replicas[0], replicas[1]
	value(a.use(ctx, "loads the script", "a secret"))
	failThenRetry := func(id string, mend func()) {
		t.Helper()
		if _, err := a.use(ctx, id, ""); err == nil || errors.Is(err, singleuse.ErrTaken) {
			t.Errorf("%s: got %v, want the store's failure", id, err)
		}
		mend()
		_, err := b.use(ctx, id, "")
		wantError(t, err, nil)
		_, err = b.use(ctx, id, "")
		wantError(t, err, singleuse.ErrTaken)
	}
	late := proxy.Hold(":value:")
	failThenRetry("late script", func() { a.Attempts.Flush(ctx); late.Release() })
	proxy.DropReplyAndCut(":value:")
	failThenRetry("lost reply", proxy.Mend)

	for _, key := range redis.Do("KEYS", "tm:value:*").([]any) {
		stored := fmt.Sprint(key, redis.Do("GET", key))
		if strings.Contains(stored, "secret") || strings.Contains(stored, "script") || redis.Do("PTTL", key).(int64) < 0 {
			t.Errorf("%q is in the clear, or never expires", stored)
		}
	}
}
