package redisstore

import (
	"crypto/rand"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/storetest"
)

func mustOpen(t *testing.T, c Config) *Store {
	t.Helper()
	c.Installation = "ours"
	s, err := Open(t.Context(), c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func runSuite(t *testing.T, c Config) {
	storetest.Run(t, func(t *testing.T) (a, b issuer.Store) {
		c.Prefix = rand.Text() + ":"
		return mustOpen(t, c), mustOpen(t, c)
	})
}

func TestSuiteOnStandalone(t *testing.T) {
	runSuite(t, Config{URL: redistest.Standalone(t).URL() + "/3"})
}
func TestSuiteOnCluster(t *testing.T) { runSuite(t, Config{URL: redistest.Cluster(t).URL()}) }

func TestSuiteOnSentinelWaitingForTheReplica(t *testing.T) {
	runSuite(t, Config{URL: redistest.Sentinel(t).URL(), WaitReplicas: 1})
}

func TestStorageIsBoundedAndExpires(t *testing.T) {
	redis := redistest.Standalone(t)
	s := mustOpen(t, Config{URL: redis.URL()})
	f := storetest.NewFixture(t, s)
	g := f.Live("u", "a", "read")
	key, index := s.grantKey(bucketOf(g.User), g.ID), s.indexes[bucketOf(g.User)]
	size := func() string {
		return fmt.Sprint(redis.Do("DBSIZE"), redis.Do("STRLEN", key), redis.Do("ZCARD", index))
	}
	before := size()
	for range 300 {
		f.Now = f.Now.Add(time.Minute)
		g = f.Rotate(g)
	}
	if after := size(); after != before {
		t.Errorf("keys, bytes and members went from %s to %s", before, after)
	}

	// One user makes grants for weeks, sixty of them live at a time.
	for range 1000 {
		f.Now = f.Now.Add(time.Minute)
		g = f.Live("u", "a", "read")
	}
	if n := redis.Do("ZCARD", index).(int64); n < 60 || n > 120 {
		t.Errorf("the index has %d members for 60 grants", n)
	}
	if err := s.EndGrants(t.Context(), f.Now, []issuer.GrantRef{g.GrantRef}, true); err != nil || s.EndSignIns(t.Context(), f.Now, g.User, "") != nil {
		t.Fatal(err)
	}
	indexEnds := redis.Do("PEXPIRETIME", index).(int64)
	for _, name := range redis.Do("KEYS", "*").([]any) {
		ends := redis.Do("PEXPIRETIME", name).(int64)
		if isGrant := len(name.(string)) == len(key); (ends < 0) != (name == "tm:marker") || isGrant && ends > indexEnds+1000 {
			t.Errorf("%s expires at %d, and the index at %d", name, ends, indexEnds)
		}
	}
}

func TestMostRefreshesLeaveTheIndexAlone(t *testing.T) {
	redis := redistest.Standalone(t)
	s := mustOpen(t, Config{URL: redis.URL()})
	f := storetest.NewFixture(t, s)
	g, members := f.Live("u", "a", "read"), map[string]bool{}
	for range 128 { // the step for a lifetime of an hour is 32 s
		f.Now = f.Now.Add(time.Second)
		g = f.Rotate(g)
		members[fmt.Sprint(redis.Do("ZRANGE", s.indexes[bucketOf(g.User)], 0, -1))] = true
	}
	if n := len(members); n < 4 || n > 5 {
		t.Errorf("the index took %d forms in 128 s", n)
	}
	size := func() any { return redis.Do("ZCARD", s.indexes[bucketOf(g.User)]) }
	if n := size(); n != int64(1) {
		t.Errorf("one grant has %v members", n)
	}
	if err := s.EndGrants(t.Context(), f.Now, []issuer.GrantRef{g.GrantRef}, false); err != nil || size() != int64(0) {
		t.Errorf("an ended grant has %v members: %v", size(), err)
	}
}

func TestConsentsReadAsLittleForManyGrantsAsForOne(t *testing.T) {
	redis := redistest.Standalone(t)
	s := mustOpen(t, Config{URL: redis.URL()})
	f := storetest.NewFixture(t, s)
	user := f.Live("u", "a", "read").User
	calls := func() string {
		redis.Do("CONFIG", "RESETSTAT")
		if found, err := s.Consents(t.Context(), f.Now, user, "a"); err != nil || len(found) != 1 {
			t.Fatal(found, err)
		}
		return redis.Info("total_commands_processed")
	}
	calls() // loads the script
	few := calls()
	done := make(chan bool)
	for w := range 50 {
		go func() {
			for i := range 200 {
				f.Live("u", []string{"a", fmt.Sprint(w, i)}[i%2], "read")
			}
			done <- true
		}()
	}
	for range 50 {
		<-done
	}
	if many := calls(); many != few {
		t.Errorf("%s commands for 10,000 grants, %s for one", many, few)
	}
}

func TestRefusedConnectionAcknowledgesNothing(t *testing.T) {
	for _, refusal := range [][]any{{"ACL", "SETUSER", "u", "resetpass", ">other"}, {"ACL", "SETUSER", "u", "-select"}} {
		redis := redistest.Standalone(t)
		redis.Do("ACL", "SETUSER", "u", "on", ">"+password, "~*", "+@all")
		s := mustOpen(t, Config{URL: "redis://u@" + redis.Addr + "/1", Password: password})
		f := storetest.NewFixture(t, s)
		g := f.Live("u", "a", "read")
		redis.Do(refusal...)
		redis.Do("CLIENT", "KILL", "USER", "u")
		for i, err := range []error{
			s.EndGrants(t.Context(), f.Now, []issuer.GrantRef{g.GrantRef}, true), s.EndSignIns(t.Context(), f.Now, g.User, ""), s.Ready(t.Context()),
		} {
			if err == nil {
				t.Errorf("after %v, call %d succeeded", refusal, i)
			}
		}
	}
}

func TestWaitingForReplicas(t *testing.T) {
	primary := redistest.Standalone(t)
	link := redistest.NewProxy(t, primary.Addr)
	redistest.Replica(t, link.Addr)
	s := mustOpen(t, Config{URL: primary.URL(), WaitReplicas: 1})
	f := storetest.NewFixture(t, s)
	g := f.Live("u", "a", "read")

	link.Cut()
	if _, _, err := s.Spend(t.Context(), f.Now, f.Next(g)); err == nil || !strings.Contains(err.Error(), "redis_wait_replicas") {
		t.Errorf("an unconfirmed spend gave %v", err)
	}
	if _, found, err := s.Grant(t.Context(), f.Now, g.GrantRef); !found || s.Ready(t.Context()) == nil {
		t.Errorf("reads must go on and readiness must fail: %v, %v", found, err)
	}
	link.Mend()
	for deadline := time.Now().Add(30 * time.Second); s.Ready(t.Context()) != nil && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond)
	}
	f.Rotate(g) // the same attempt again
}
