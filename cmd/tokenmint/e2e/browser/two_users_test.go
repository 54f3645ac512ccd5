package browser

import (
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// startAnnAndBob runs the sample platform with two users and the app Notes.
func startAnnAndBob(t *testing.T) (*tab, *platform, *site) {
	b, p := newTab(t), &platform{}
	for id, name := range map[string]string{"1": "ann-a", "2": "bob-b"} {
		p.users.Store(name, account{ID: id, Username: name, password: testbed.Password})
	}
	_, replicas := startPlatform(t, p)
	return b, p, addNotes(b, p, replicas)
}

func TestTwoUsersOfTheSamplePlatformInTurn(t *testing.T) {
	t.Parallel()
	b, p, s := startAnnAndBob(t)
	authorize := func(pairs ...string) { b.open(s.app.AuthorizeURL(append(pairs, "scope", "openid profile read")...)) }
	subject := func() string { return apitest.Claim(s.tokens(b).Access, "sub") }

	authorize()
	b.sees("Log in to Fernwood")
	platformURL := "http://" + b.location().Host
	b.signIn("ann-a", testbed.Password)
	b.press(approve)
	equal(t, subject(), "platform:1")
	authorize()
	equal(t, subject(), "platform:1")

	annsForm := b.sibling()
	annsForm.open(p.issuer + "/account")
	annsForm.sees("ann-a", "Notes")

	// Ann signs out at the platform alone, and Bob signs in there. Tokenmint hears of neither.
	b.open(platformURL + "/logout")
	b.open(platformURL + "/login") // With no challenge, it signs Bob in and reports nothing.
	b.signIn("bob-b", testbed.Password)

	authorize("prompt", "none")
	equal(t, b.location().Query().Get("error"), "consent_required")
	authorize()
	b.sees("bob-b")
	b.press(approve)
	equal(t, subject(), "platform:2")
	annsForm.press("[name=revoke]")
	annsForm.sees("signed out or changed")

	// Bob leaves in the same way. Neither a reload nor a link on our own home page leads to his pages.
	bobsPage := b.sibling()
	bobsPage.open(p.issuer + "/developer")
	bobsPage.sees("bob-b")
	b.open(platformURL + "/logout")
	bobsPage.load(chromedp.Reload())
	bobsPage.sees("Log in to Fernwood")
	b.open(p.issuer)
	b.press(`[href="/account"]`)
	b.sees("Log in to Fernwood")
	authorize("prompt", "none")
	equal(t, b.location().Query().Get("error"), "login_required")
	authorize()
	b.signIn("ann-a", testbed.Password)
	equal(t, subject(), "platform:1")
}

func TestBackShowsNothingOfTheUserWhoLeft(t *testing.T) {
	t.Parallel()
	b, p, s := startAnnAndBob(t)
	b.open(p.issuer + "/account")
	platformURL := "http://" + b.location().Host
	elsewhere := b.sibling()

	for _, page := range []string{s.app.AuthorizeURL("scope", "openid read"), p.issuer + "/account#fragment"} {
		elsewhere.open(platformURL + "/login")
		elsewhere.signIn("ann-a", testbed.Password)
		b.open(page)
		b.sees("ann-a")
		// Storage outlives the page, and shows that Chromium did restore it from memory.
		eval[chromedp.Void](b, "sessionStorage.clear(); addEventListener('pageshow', e => sessionStorage.restored = e.persisted)")
		b.open(platformURL + "/logout")
		elsewhere.open(platformURL + "/login")
		elsewhere.signIn("bob-b", testbed.Password)

		eval[chromedp.Void](b, "history.back()")
		b.waitFor("bob-b")
		equal(t, strings.Contains(b.text("body"), "ann-a"), false)
		equal(t, eval[string](b, "sessionStorage.restored ?? 'not restored'"), "true")
		elsewhere.open(platformURL + "/logout")
	}
}

func TestTwoUsersOfTheDemoInTurn(t *testing.T) {
	t.Parallel()
	b := newTab(t)
	app, server := connectDemo(b)
	folder := testbed.New(t)
	folder.Dir = regexp.MustCompile(`--dir (\S+)`).FindStringSubmatch(server.Output())[1]
	bob := folder.AddUser("bob")
	account := server.URL + "/account"
	b.press(approve)
	b.do("write")
	b.sees("201 Created", `"user": "demo"`)
	testbed.Eventually(t, "the server knows Bob", func() bool { return !bob.SignIn(bob.Get(account)).AsksPassword() })

	b.do("reset")
	b.open(account)
	b.press("[value=signout]")
	b.open(app)
	b.do("connect")
	b.signIn("bob", testbed.Password)
	b.press(approve)
	b.do("read")
	b.sees("200 OK", `"user": "bob"`)
	equal(t, strings.Contains(b.text("#outcome"), "Posted by the demo app"), false)
}
