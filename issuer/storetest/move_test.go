package storetest_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/issuer/storetest"
	"github.com/tokenmint/tokenmint/issuer/transfer"
	"github.com/tokenmint/tokenmint/revocation"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// kind opens stores of one kind. Handles with the same name share their data.
type kind func(t testing.TB, name string, forRestore bool) (transfer.Store, error)

func (k kind) named(t testing.TB, name string) transfer.Store {
	store, err := k(t, name, true)
	check(t, err)
	return store
}

func (k kind) fresh(t testing.TB) transfer.Store { return k.named(t, rand.Text()) }

func sqliteKind(t testing.TB) kind {
	dir := t.TempDir()
	return func(t testing.TB, name string, forRestore bool) (transfer.Store, error) {
		open := sqlitestore.Open
		if forRestore {
			open = sqlitestore.OpenForRestore
		}
		store, err := open(t.Context(), filepath.Join(dir, fmt.Sprintf("%x", name)), "ours")
		if err == nil {
			t.Cleanup(func() { store.Close() })
		}
		return store, err
	}
}

func redisKind(url string) kind {
	return func(t testing.TB, name string, forRestore bool) (transfer.Store, error) {
		store, err := redisstore.Open(t.Context(), redisstore.Config{URL: url, Prefix: `[t]?*\:` + name, Installation: "ours", ForRestore: forRestore})
		if err == nil {
			t.Cleanup(func() { store.Close() })
		}
		return store, err
	}
}

func exported(t testing.TB, now time.Time, from transfer.Store, change func(*transfer.Page)) transfer.Source {
	return func(visit func(transfer.Page) error) error {
		return from.Export(t.Context(), now, func(page transfer.Page) error {
			if change != nil {
				change(&page)
			}
			return visit(page)
		})
	}
}

func restore(t testing.TB, now time.Time, to transfer.Store, source transfer.Source) {
	t.Helper()
	check(t, to.BeginRestore(t.Context(), "backup"))
	check(t, to.Import(t.Context(), now, source))
	check(t, to.FinishRestore(t.Context()))
}

// moveAndBack runs a history that moves to a second store and back, and returns the first difference from the model.
func moveAndBack(t *testing.T, seed uint64, from, to kind, change func(*transfer.Page)) error {
	stores := []transfer.Store{from.fresh(t), to.fresh(t)}
	h := newHistory(t.Context(), seed, stores[0])
	h.run(100)
	for range 2 {
		source := exported(t, h.now, stores[0], change)
		restore(t, h.now, stores[1], source)
		check(t, stores[1].Import(t.Context(), h.now, source)) // An import is safe to repeat.
		h.store = stores[1]
		for _, steps := range []int{0, 30, 70} {
			h.run(steps)
		}
		slices.Reverse(stores)
	}
	return h.err
}

func TestTransfer(t *testing.T) {
	kinds := map[string]kind{
		"sqlite":  sqliteKind(t),
		"redis":   redisKind(redistest.Standalone(t).URL()),
		"cluster": redisKind(redistest.Cluster(t).URL()),
	}
	names := []string{"sqlite", "redis", "cluster"}
	var seed uint64
	for _, from := range names {
		for _, to := range names {
			for range 2 {
				seed++
				t.Run(fmt.Sprint("a move goes unnoticed/", from, " to ", to, "/seed ", seed), func(t *testing.T) {
					check(t, moveAndBack(t, seed, kinds[from], kinds[to], nil))
				})
			}
		}
		for name, test := range map[string]func(*testing.T, kind){
			"an unfinished restore":       testUnfinishedRestore,
			"an export while in use":      testExportWhileInUse,
			"many records of each kind":   testManyRecords,
			"a denial outlasts its grant": testDenialFollowsGrants,
		} {
			t.Run(name+"/"+from, func(t *testing.T) { test(t, kinds[from]) })
		}
	}

	for name, drop := range map[string]func(*transfer.Page){
		"grants":      func(p *transfer.Page) { p.Grants = nil },
		"declined":    func(p *transfer.Page) { p.Declined = nil },
		"sign-outs":   func(p *transfer.Page) { p.SignOuts = nil },
		"values":      func(p *transfer.Page) { p.Values = nil },
		"revocations": func(p *transfer.Page) { p.Revocations = nil },
		"counts": func(p *transfer.Page) {
			for i := range p.Values {
				p.Values[i].Counted = false
			}
		},
	} {
		t.Run("the model notices a move without "+name, func(t *testing.T) {
			if err := moveAndBack(t, 1, kinds["redis"], kinds["redis"], drop); !errors.Is(err, errDiffers) {
				t.Errorf("the history gave %v", err)
			}
		})
	}
}

func testUnfinishedRestore(t *testing.T, k kind) {
	ctx, name := t.Context(), rand.Text()
	store, neighbour := k.named(t, name), k.named(t, name+"value:") // In Redis, one prefix begins with the other.
	server, err := k(t, name, false)
	check(t, err)
	h := newHistory(ctx, 1, store)
	holdsData := func(now time.Time, want bool) {
		t.Helper()
		if got, err := transfer.HoldsData(ctx, now, store); got != want || err != nil {
			t.Errorf("HoldsData gave %v, %v", got, err)
		}
	}
	holdsData(h.now, false)
	other := newHistory(ctx, 2, neighbour)
	h.run(60)
	other.run(60)
	holdsData(h.now, true)
	old, _, err := store.Revocations(ctx, "", 1)
	check(t, err)

	if server.BeginRestore(ctx, "first") == nil {
		t.Error("a server's handle began a restore")
	}
	check(t, store.BeginRestore(ctx, "first"))
	holdsData(h.now, false)
	errCut := errors.New("cut")
	err = store.Import(ctx, h.now, func(visit func(transfer.Page) error) error {
		return errors.Join(exported(t, h.now, neighbour, nil)(visit), errCut)
	})
	if !errors.Is(err, errCut) {
		t.Errorf("the interrupted import gave %v", err)
	}
	if _, err := k(t, name, false); !errors.Is(err, transfer.ErrRestoring) {
		t.Errorf("opening a half-restored store gave %v", err)
	}
	if err := server.Ready(ctx); err == nil && !strings.HasSuffix(t.Name(), "cluster") {
		t.Error("a running server is still ready") // In a cluster any primary may reply first, and Watch finds the marker.
	}
	again := k.named(t, name)
	if id, err := again.Restoring(ctx); id != "first" {
		t.Errorf("the unfinished restore is %q, %v", id, err)
	}

	restore(t, other.now, again, exported(t, other.now, neighbour, nil))
	other.store, err = k(t, name, false)
	check(t, err)
	if id, err := again.Restoring(ctx); id != "" || err != nil {
		t.Errorf("the finished restore is %q, %v", id, err)
	}
	if _, continued, err := again.Revocations(ctx, old[0].Position, 1); continued || err != nil {
		t.Errorf("a position in the old log was continued: %v", err)
	}
	other.run(20)
	check(t, other.err)
}

// testExportWhileInUse rotates and ends grants between the pages of an export.
func testExportWhileInUse(t *testing.T, k kind) {
	ctx, store := t.Context(), k.fresh(t)
	f := storetest.NewFixture(t, store)
	var page transfer.Page
	for i := range 600 {
		g := liveGrant(f.Now, i)
		g.User = registry.KeyOf("u") // One user's grants fill more than a page of an index.
		g.App = fmt.Sprint(i % 40)
		page.Grants = append(page.Grants, g)
	}
	restore(t, f.Now, store, func(visit func(transfer.Page) error) error { return visit(page) })

	live, seen, listed := page.Grants, map[issuer.GrantID]bool{}, map[string]bool{}
	var ended []issuer.GrantID
	check(t, store.Export(ctx, f.Now, func(p transfer.Page) error {
		for _, e := range p.Revocations {
			listed[e.ID] = true
		}
		for _, g := range p.Grants {
			seen[g.ID] = true
		}
		if len(p.Grants) == 0 {
			return nil
		}
		f.Now = f.Now.Add(time.Minute)
		for i := 0; i < len(live); i += 7 {
			live[i] = f.Rotate(live[i])
		}
		victim := p.Grants[0]
		live = slices.DeleteFunc(live, func(g issuer.Grant) bool { return g.ID == victim.ID })
		ended = append(ended, victim.ID)
		return store.EndGrants(ctx, f.Now, []issuer.GrantRef{victim.GrantRef}, true)
	}))
	if len(seen) != 600 || len(ended) < 3 {
		t.Errorf("the export has %d of 600 grants, in %d pages", len(seen), len(ended))
	}
	for _, id := range ended {
		if !listed[id.String()] {
			t.Errorf("grant %s is in the export without its revocation", id)
		}
	}
}

func liveGrant(now time.Time, i int) issuer.Grant {
	subject := fmt.Sprint("user-", i)
	g := issuer.Grant{
		App: fmt.Sprint("app-", i%1000), Subject: subject, Scope: "read write", AuthTime: now.Unix(), Generation: 3, Attempt: 7,
		Created: now.UnixMilli(), Spent: now.UnixMilli(), Expires: now.UnixMilli() + 3_600_000 + int64(i*7919%3_600_000), AccessExpires: now.Unix() + 600,
	}
	g.User = registry.KeyOf(subject)
	_, _ = rand.Read(g.ID[:])
	return g
}

// testManyRecords checks the paging of every kind, and that records expire on time after an import.
func testManyRecords(t *testing.T, k kind) {
	const n = 700
	store, now := k.fresh(t), time.Unix(1_900_000_000, 0)
	until := now.Add(time.Hour)
	var page transfer.Page
	for i := range n {
		g := liveGrant(now, i)
		if i%2 == 0 {
			page.Grants = append(page.Grants, g)
		}
		page.Declined = append(page.Declined, transfer.Declined{Key: transfer.DeclinedKeyOf(g.User, g.App), Scope: "s", Until: until.UnixMilli()})
		page.SignOuts = append(page.SignOuts, transfer.SignOut{ID: fmt.Sprint(i), Ended: now.UnixMilli()})
		page.Values = append(page.Values, transfer.Value{Key: issuer.ValueKey(g.ID), Value: issuer.Value{Attempt: 1, Expires: until.UnixMilli()}})
		page.Revocations = append(page.Revocations, revocation.Entry{Kind: revocation.Token, ID: fmt.Sprint(i), Until: until.Unix()})
	}
	for at, want := range map[time.Time]int{now: page.Len(), now.Add(3 * time.Hour): n, now.Add(issuer.MaxSessionTTL): 0} {
		restore(t, at, store, func(visit func(transfer.Page) error) error { return visit(page) })
		got := 0
		check(t, store.Export(t.Context(), now, func(p transfer.Page) error {
			got += p.Len()
			return nil
		}))
		if got != want {
			t.Errorf("an import after %v kept %d records, want %d", at.Sub(now), got, want)
		}
	}
}

// testDenialFollowsGrants checks that an imported denial lasts as long as the user's grants, whether they came with it or later.
func testDenialFollowsGrants(t *testing.T, k kind) {
	ctx, store := t.Context(), k.fresh(t)
	f := storetest.NewFixture(t, store)
	grants := []issuer.Grant{liveGrant(f.Now, 0)}
	page := transfer.Page{Grants: slices.Clone(grants)}
	for _, subject := range []string{"user-0", "later"} {
		key := transfer.DeclinedKeyOf(registry.KeyOf(subject), "app-0")
		page.Declined = append(page.Declined, transfer.Declined{Key: key, Scope: "email", Until: f.Now.Add(time.Hour).UnixMilli()})
	}
	restore(t, f.Now, store, func(visit func(transfer.Page) error) error { return visit(page) })
	grants = append(grants, f.Live("later", "app-0", "read"))
	for range 3 {
		f.Now = f.Now.Add(50 * time.Minute)
		for i := range grants {
			grants[i] = f.Rotate(grants[i])
		}
		check(t, store.Answer(ctx, f.Now, issuer.Answer{App: "sweeps", Declined: []string{"s"}, Until: f.Now.UnixMilli() + 1}))
	}
	for _, g := range grants {
		if state, err := store.Standing(ctx, f.Now, issuer.SignIn{User: g.User}, g.App); !slices.Equal(state.Declined, []string{"email"}) {
			t.Errorf("%s has declined %q, %v", g.Subject, state.Declined, err)
		}
	}
}

// BenchmarkTransfer imports and exports b.N grants. Run it with a count, such as -benchtime 100000x.
func BenchmarkTransfer(b *testing.B) {
	kinds := map[string]kind{
		"sqlite":  sqliteKind(b),
		"redis":   redisKind(redistest.Standalone(b).URL()),
		"cluster": redisKind(redistest.Cluster(b).URL()),
	}
	for name, k := range kinds {
		b.Run(name, func(b *testing.B) {
			store, start := k.fresh(b), time.Now()
			restore(b, start, store, func(visit func(transfer.Page) error) error {
				var page transfer.Page
				for i := range b.N {
					page.Grants = append(page.Grants, liveGrant(start, i))
					if len(page.Grants) == 256 || i == b.N-1 {
						check(b, visit(page))
						page.Grants = nil
					}
				}
				return nil
			})
			imported := time.Now()
			check(b, store.Export(b.Context(), start, func(transfer.Page) error { return nil }))
			b.ReportMetric(imported.Sub(start).Seconds(), "import-s")
			b.ReportMetric(time.Since(imported).Seconds(), "export-s")
		})
	}
}
