package redisstore

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/storetest"
	"github.com/tokenmint/tokenmint/revocation"
)

func TestACommandRepeatsWhatAFailoverLosesBeforeItExits(t *testing.T) {
	t.Parallel()
	primary := redistest.Standalone(t)
	link, front := redistest.NewProxy(t, primary.Addr), redistest.NewProxy(t, primary.Addr)
	successor := redistest.Replica(t, link.Addr)
	ctx, s := t.Context(), mustOpen(t, Config{URL: front.URL()})
	f := storetest.NewFixture(t, s)
	f.Now = time.Now().Add(-20 * time.Minute)
	ended, early, refreshed := f.Live("u", "a", "read"), f.Live("v", "a", "read"), f.Live("v", "a", "read")
	for successor.Info("master_repl_offset") != primary.Info("master_repl_offset") {
		time.Sleep(10 * time.Millisecond)
	}

	link.Cut()
	f.Now = time.Now()
	early, refreshed = f.Rotate(early), f.Rotate(refreshed)
	if err := s.EndGrants(ctx, f.Now, []issuer.GrantRef{ended.GrantRef}, true); err != nil || s.EndSignIns(ctx, f.Now, ended.User, "") != nil {
		t.Fatal(err)
	}
	successor.Promote()
	front.Redirect(successor.Addr)
	primary.Kill()
	if err := errors.Join(s.EndGrants(ctx, f.Now, []issuer.GrantRef{early.GrantRef}, true), s.Confirm(ctx)); err != nil {
		t.Fatal(err)
	}
	st, err := s.Standing(ctx, f.Now, issuer.SignIn{User: ended.User, Started: f.Now.UnixMilli()}, "a")
	if err != nil || !st.SignInEnded || len(st.Consents) > 0 {
		t.Errorf("after the failover: %+v, %v", st, err)
	}

	// Redis has forgotten these grants' last access tokens, which must be listed all the
	// same, whether a grant is ended before or after the failover is noticed.
	if err := s.EndGrants(ctx, time.Now(), []issuer.GrantRef{refreshed.GrantRef}, true); err != nil {
		t.Fatal(err)
	}
	records, _, err := s.Revocations(ctx, "", 100)
	for _, g := range []issuer.Grant{early, refreshed} {
		want, _ := g.Revocation(f.Now)
		if !slices.ContainsFunc(records, func(r revocation.Record) bool { return r.ID == want.ID && r.Until >= want.Until }) {
			t.Errorf("the list has %+v, want %+v (%v)", records, want, err)
		}
	}

	front.Cut()
	if s.Confirm(ctx) == nil {
		t.Error("a revocation was confirmed without Redis")
	}
}

func TestTheJournalIsBoundedForEachKind(t *testing.T) {
	t.Parallel()
	var j journal
	j.addOwn(newSignInEntry(registry.UserKey{}, "s", time.Now()))
	var latest journalEntry
	for i := range 2*journalSize + 1 {
		latest = newGrantEntry(issuer.GrantRef{ID: issuer.GrantID(fmt.Appendf(nil, "%16d", i))}, time.Now(), 0)
		j.addFromStream(latest)
	}
	if len(j.takePending()) > 0 {
		t.Error("entries are pending though nothing was lost")
	}
	j.markAllPending()
	if due := j.takePending(); len(due) != journalSize+2 || due[0] != latest || due[len(due)-1].kind() != kindSignIn || j.hasWork() {
		t.Errorf("%d entries are pending", len(due))
	}
}

func TestASpendAllowsForRedissClock(t *testing.T) {
	t.Parallel()
	redis := redistest.Standalone(t)
	s := mustOpen(t, Config{URL: redis.URL()})
	f := storetest.NewFixture(t, s)
	g := f.Live("u", "a", "read")
	s.skew.Store(-time.Hour.Milliseconds()) // as if a primary whose clock is an hour ahead had taken over
	g = f.Rotate(g)

	redis.Do("ACL", "SETUSER", "default", "-time")
	f.Rotate(f.Rotate(g))
	if hasClock, err := s.Probe(t.Context()); hasClock || err != nil {
		t.Errorf("without TIME: %v, %v", hasClock, err)
	}
}

func TestEvictionRisk(t *testing.T) {
	for info, want := range map[string]string{
		"maxmemory_policy:noeviction\r\nevicted_keys:0":  "<nil>",
		"maxmemory_policy:noeviction\r\nevicted_keys:3":  "has evicted keys",
		"maxmemory_policy:allkeys-lru\r\nevicted_keys:0": "set it to noeviction",
		"evicted_keys:0": "hides",
	} {
		if p := parseInfo(info); !strings.Contains(fmt.Sprint(p.EvictionRisk()), want) {
			t.Errorf("%q gave %v, want %q", info, p.EvictionRisk(), want)
		}
	}
}

func TestTheStreamHoldsEachSignOutOnceEvenAfterRedisWasEmptied(t *testing.T) {
	t.Parallel()
	redis := redistest.Standalone(t)
	ctx, s, now := t.Context(), mustOpen(t, Config{URL: redis.URL()}), time.Now().Truncate(time.Hour)
	shared := func(when string) {
		t.Helper()
		if err, n := s.Confirm(ctx), redis.Do("XLEN", s.journalKey()); err != nil || n != int64(1) {
			t.Errorf("%s the stream holds %d (%v)", when, n, err)
		}
	}
	redis.Do("ACL", "SETUSER", "default", "-xadd")
	for i := range 20 {
		if err := s.EndSignIns(ctx, now.Add(time.Duration(i)*time.Second), registry.UserKey{}, "s"); err != nil {
			t.Fatal(err)
		}
	}
	if s.Confirm(ctx) == nil {
		t.Error("a sign-out that no server can learn of was confirmed")
	}
	redis.Do("ACL", "SETUSER", "default", "+xadd")
	shared("at first")
	redis.Do("FLUSHALL")
	shared("after a flush")
}

func TestNoReplayIsFoundWhileRedisRefusesWrites(t *testing.T) {
	t.Parallel()
	redis := redistest.Standalone(t)
	s := mustOpen(t, Config{URL: redis.URL()})
	f := storetest.NewFixture(t, s)
	g := f.Live("u", "a", "read")
	retry := f.Next(g)
	retry.Attempts = []uint64{7}
	f.Rotate(g)
	redis.Do("CONFIG", "SET", "maxmemory", "1")
	if outcome, _, err := s.Spend(t.Context(), f.Now, retry); err == nil {
		t.Errorf("the outcome is %d, want an error", outcome)
	}
}
