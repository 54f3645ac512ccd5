package redisstore

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/storetest"
	"github.com/tokenmint/tokenmint/issuer/transfer"
	"github.com/tokenmint/tokenmint/revocation"
)

func noErrors(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func TestDocumentedUserRestoresKeysWithTheirLifetimes(t *testing.T) {
	ctx, redis := t.Context(), redistest.Standalone(t)
	addDocumentedUser(t, redis)
	c := Config{URL: "redis://tokenmint:PASSWORD@" + redis.Addr, Prefix: "tm:from:", ForRestore: true}
	from := mustOpen(t, c)
	c.Prefix = "tm:"
	to := mustOpen(t, c)

	f := storetest.NewFixture(t, from)
	g := f.Live("u", "a", "read")
	until := f.Now.Add(time.Hour)
	_, err := from.SwapValue(ctx, f.Now, issuer.Swap{Value: issuer.Value{Attempt: 1, Expires: until.UnixMilli(), Group: "g"}, Limit: 1})
	noErrors(t, err,
		from.Answer(ctx, f.Now, issuer.Answer{User: g.User, App: "a", Declined: []string{"write"}, Until: until.UnixMilli()}),
		from.EndSignIns(ctx, f.Now.Add(time.Hour-issuer.MaxSessionTTL), g.User, "s"),
		from.Revoke(ctx, f.Now, revocation.Entry{Kind: revocation.Token, ID: "t", Until: until.Unix()}))

	// The second round must empty what the first wrote, and nothing of the store whose prefix begins with ours.
	for range 2 {
		noErrors(t, to.BeginRestore(ctx, "b"))
		if left := redis.Do("KEYS", "tm:[^f]*").([]any); len(left) != 1 {
			t.Errorf("the emptied store has %q", left)
		}
		source := func(visit func(transfer.Page) error) error { return from.Export(ctx, f.Now, visit) }
		noErrors(t, to.Import(ctx, f.Now.Add(20*time.Minute), source), to.FinishRestore(ctx))
	}
	keys := redis.Do("KEYS", "tm:[^fmj]*").([]any) // These are all but the source, the marker and the journal.
	if len(keys) != 7 {
		t.Errorf("the restored keys are %q", keys)
	}
	for _, key := range keys {
		milliseconds := redis.Do("PTTL", key).(int64)
		if left := time.Duration(milliseconds) * time.Millisecond; left < 39*time.Minute || left > 41*time.Minute {
			t.Errorf("%s has %v left, want 40 minutes", key, left)
		}
	}
}

func TestCopyFailsIfRedisMayHaveLostOrMovedKeys(t *testing.T) {
	redis, cluster := redistest.Standalone(t), redistest.Cluster(t)
	for url, disturb := range map[string]func(){
		redis.URL():   func() { redis.Restart() },
		cluster.URL(): func() { cluster.MigrateSlot(cluster.UsedSlots()[0]) },
	} {
		s := mustOpen(t, Config{URL: url})
		f := storetest.NewFixture(t, s)
		f.Live("u", "a", "read")
		exportErr := s.Export(t.Context(), f.Now, func(transfer.Page) error {
			disturb()
			return nil
		})
		importErr := s.Import(t.Context(), f.Now, func(func(transfer.Page) error) error {
			disturb()
			return nil
		})
		if !errors.Is(exportErr, errUnstable) || !errors.Is(importErr, errUnstable) {
			t.Errorf("on %s the export gave %v and the import %v", url, exportErr, importErr)
		}
	}
}

func TestRestoredSignOutsOutliveAnEmptiedRedis(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	redis, now := redistest.Standalone(t), time.Now()
	page := transfer.Page{SignOuts: []transfer.SignOut{{ID: "s", Ended: now.UnixMilli()}}}
	noErrors(t, mustOpen(t, Config{URL: redis.URL()}).Import(ctx, now, func(visit func(transfer.Page) error) error { return visit(page) }))

	server := mustOpen(t, Config{URL: redis.URL()})
	emptied := false
	noErrors(t, server.Watch(ctx, func(r Report) {
		if !emptied {
			emptied = redis.Do("FLUSHALL") == "OK"
		} else if r.Repeated > 0 {
			cancel()
		}
	}))
	if ended, err := server.SignInEnded(t.Context(), now, issuer.SignIn{ID: "s"}); !ended {
		t.Errorf("the sign-out was not put back: %v", err)
	}
}
