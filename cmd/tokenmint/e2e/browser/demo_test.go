package browser

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

var banner = regexp.MustCompile(`(?s)Open: +(\S+).*Username: +(\S+).*Password: +(\S+)\n`)

// connectDemo starts the demo, and takes b to its consent page.
func connectDemo(b *tab) (appURL string, server *testbed.Server) {
	b.t.Helper()
	server = testbed.New(b.t).Serve("--demo")
	var m []string
	testbed.Eventually(b.t, "the demo prints its password", func() bool {
		m = banner.FindStringSubmatch(server.Output())
		return m != nil
	})
	b.open(m[1])
	b.do("connect")
	b.signIn(m[2], m[3])
	return strings.TrimSuffix(m[1], "/"), server
}

// do presses one of the demo app's buttons.
func (b *tab) do(action string) {
	b.t.Helper()
	b.press(`[formaction="/` + action + `"]`)
}

func TestDemoStory(t *testing.T) {
	t.Parallel()
	b := newTab(t)
	b.disableScripts()
	connectDemo(b)
	b.sees("Read your articles", "Publish articles in your name")
	b.click(`[value="articles:write"]`)
	b.press(approve)
	b.sees(`"typ": "at+jwt"`, `"scope": "articles:read"`, `"user": "demo"`)

	b.do("read")
	b.sees("200 OK", "Growing mint")
	b.do("write")
	b.sees("403 Forbidden", "insufficient_scope")

	for range 2 { // the second needs the rotated refresh token
		before := b.text("#claims")
		b.do("refresh")
		b.sees("Refreshed", `"scope": "articles:read"`)
		equal(t, b.text("#claims") != before, true)
	}

	b.do("revoke")
	b.sees("The grant has ended")
	testbed.Eventually(t, "the API refuses the revoked token", func() bool {
		b.do("read")
		return strings.Contains(b.text("#outcome"), "401 Unauthorized")
	})
	b.do("refresh")
	b.sees("invalid_grant")

	b.do("reset")
	b.do("connect")
	b.press("[value=deny]")
	b.sees("No access was granted", "access_denied")
	b.do("connect")
	b.press(approve)
	b.do("write")
	b.sees("201 Created")
	b.do("read")
	b.sees("Posted by the demo app")
}

func TestDemoRefusesWhatItDidNotAskFor(t *testing.T) {
	t.Parallel()
	b := newTab(t)
	app, _ := connectDemo(b)
	consent := b.location()
	b.open(app + "/callback?code=c&state=other")
	b.sees("the state is not the one")
	b.open(app + "/callback?code=c&iss=other&state=" + consent.Query().Get("state"))
	b.sees("another issuer")
	b.open(consent.String())
	b.press(approve)
	b.sees("Connected")

	// A neighbouring port gets the cookie sent along, despite SameSite.
	b.open(serve(t, markup) + "/?html=" + url.QueryEscape(`<form method="post" action="`+app+`/revoke"><button>Go</button></form>`))
	equal(t, b.press("button"), http.StatusForbidden)
	b.open(app)
	b.do("refresh")
	b.sees("Refreshed")
}

func TestDemoOnEveryScreen(t *testing.T) {
	t.Parallel()
	b := newTab(t)
	connectDemo(b)
	b.click(`[value="articles:write"]`)
	b.inspect("demo-consent", screen{520, "light"})
	b.press(approve)
	b.inspect("demo-connected", allScreens...)
	b.do("write")
	b.inspect("demo-refused", allScreens...)
	b.do("reset")
	b.inspect("demo-start", allScreens...)
}
