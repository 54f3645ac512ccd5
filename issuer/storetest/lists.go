package storetest

import (
	"fmt"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/revocation"
)

// testSignIns checks which sign-ins count as ended, and that those can open no grant.
func testSignIns(f *Fixture) {
	u := registry.KeyOf("u")
	began := f.Now.UnixMilli()
	check := func(s issuer.SignIn, want bool) {
		f.t.Helper()
		ended, err := f.other.SignInEnded(f.ctx, f.Now, s)
		f.must(err)
		equal(f, ended, want)
		g := f.newGrant("u", "a", "read")
		g.User = s.User
		opened, err := f.other.OpenGrant(f.ctx, f.Now, g, s)
		f.must(err)
		equal(f, opened, !want)
		equal(f, f.find(issuer.Filter{User: &s.User})[g.ID], !want)
	}
	f.must(f.store.EndSignIns(f.ctx, f.Now, u, "one"))
	check(issuer.SignIn{User: u, ID: "one", Started: began}, true)
	check(issuer.SignIn{User: u, ID: "two", Started: began}, false)

	f.must(f.store.EndSignIns(f.ctx, f.Now, u, ""))
	f.must(f.store.EndSignIns(f.ctx, f.Now.Add(-time.Hour), u, "")) // A slow clock takes nothing back.
	f.Now = f.Now.Add(issuer.MaxSessionTTL - time.Second)
	f.must(f.store.EndSignIns(f.ctx, f.Now, u, "three"))
	check(issuer.SignIn{User: u, ID: "two", Started: began}, true)
	check(issuer.SignIn{User: u, ID: "two", Started: began + 1}, false)
	check(issuer.SignIn{User: u, Started: began + 1}, false)
	check(issuer.SignIn{User: registry.KeyOf("v"), ID: "one", Started: began}, false)
}

// log reads a page of the revocation log, and returns its entries and its last position.
func (f *Fixture) log(after string, limit int) (entries []revocation.Entry, last string, continued bool) {
	records, continued, err := f.other.Revocations(f.ctx, after, limit)
	f.must(err)
	for _, r := range records {
		entries = append(entries, r.Entry)
		last = r.Position
	}
	return entries, last, continued
}

// testLog checks that the revocation log is read in order, from a known position or else from its start.
func testLog(f *Fixture) {
	var want []revocation.Entry
	for i := range 300 {
		want = append(want, revocation.Entry{
			Kind:   revocation.Kind(1 + i%3),
			ID:     fmt.Sprint("id ", i),
			Before: int64(i),
			Until:  f.Now.Unix() + 600,
		})
	}
	f.must(f.store.Revoke(f.ctx, f.Now, want...))
	first, position, continued := f.log("", 100)
	equal(f, continued, false)
	rest, end, continued := f.log(position, 1000)
	equal(f, continued, true)
	equal(f, slices.Concat(first, rest), want)
	rest, _, continued = f.log(end, 1000)
	equal(f, len(rest) == 0 && continued, true)
	for _, unknown := range []string{"1-1", "junk", end + "9"} {
		rest, _, continued = f.log(unknown, 1)
		equal(f, continued, false)
		equal(f, rest, want[:1])
	}

	// Writing trims what has expired.
	f.Now = f.Now.Add(10 * time.Minute)
	fresh := revocation.Entry{Kind: revocation.Token, ID: "fresh", Until: f.Now.Unix() + 600}
	for range 40 {
		f.must(f.store.Revoke(f.ctx, f.Now, fresh))
	}
	rest, _, continued = f.log(position, 1000)
	equal(f, continued, false)
	equal(f, rest, slices.Repeat([]revocation.Entry{fresh}, 40))
}
