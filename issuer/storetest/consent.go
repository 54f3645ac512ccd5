package storetest

import (
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// testConsentState checks that declined scopes are kept for each user and app, for as long as a grant
// lives, and that a decision is recorded together with its grant or not at all.
func testConsentState(f *Fixture) {
	a, b := implements[issuer.AnswerStore](f)
	by := issuer.SignIn{User: registry.KeyOf("u"), ID: "s", Started: f.Now.UnixMilli()}
	decide := func(subject, app, approved, declined string) {
		f.must(a.Answer(f.ctx, f.Now, issuer.Answer{
			User:     registry.KeyOf(subject),
			App:      app,
			Approved: strings.Fields(approved),
			Declined: strings.Fields(declined),
			Until:    f.Now.Add(time.Minute).UnixMilli(),
		}))
	}
	check := func(ended bool, declined string, consents ...issuer.Grant) {
		f.t.Helper()
		state, err := b.Standing(f.ctx, f.Now, by, "a")
		f.must(err)
		equal(f, state.SignInEnded, ended)
		equal(f, strings.Join(state.Declined, " "), declined)
		equal(f, ids(state.Consents...), ids(consents...))
	}
	check(false, "")
	g := f.Live("u", "a", "read write")
	decide("u", "a", "read", "write admin")
	decide("u", "b", "write", "read")
	decide("v", "a", "write", "read")
	check(false, "admin write", g)
	decide("u", "a", "admin", "email")
	check(false, "email write", g)

	for range 3 {
		f.Now = f.Now.Add(59 * time.Minute)
		g = f.Rotate(g)
		decide("w", "a", "", "read") // A write may clear away what has expired.
	}
	f.must(f.store.EndSignIns(f.ctx, f.Now, by.User, by.ID))
	check(true, "email write", g)

	approve := func(declined string) bool {
		code := f.newGrant("u", "a", "write")
		opened, err := a.OpenAnswered(f.ctx, f.Now, code, by, issuer.Answer{
			User:     by.User,
			App:      "a",
			Approved: []string{"write"},
			Declined: []string{declined},
			Until:    code.Expires,
		})
		f.must(err)
		equal(f, f.find(issuer.Filter{User: &by.User})[code.ID], opened)
		return opened
	}
	equal(f, approve("admin"), false)
	by.ID = "another"
	equal(f, approve("read"), true)
	check(false, "email read", g)
}
