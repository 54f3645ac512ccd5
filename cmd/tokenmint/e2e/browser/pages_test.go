package browser

import (
	"net/http"
	"testing"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

func TestEveryPageOnEveryScreen(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ accept, lang, scope string }{
		{"en-GB,en;q=0.9", "en", "Read your notes"},
		{"zh-CN,zh;q=0.9,en;q=0.8", "zh-Hans", "阅读你的笔记"},
	} {
		t.Run(c.lang, func(t *testing.T) {
			t.Parallel()
			b, s := newTab(t), newSite(t, arrived)
			b.speak(c.accept)
			at := func(name string, status, want int, marker string) {
				t.Helper()
				equal(t, status, want)
				equal(t, eval[string](b, "document.documentElement.lang"), c.lang)
				equal(t, b.text("header:has(img)"), "Fernwood")
				b.centre(marker)
				b.inspect(name, allScreens...)
			}
			at("signin", b.open(s.authorizeURL()), http.StatusOK, "#password")
			at("wrong-password", b.signIn("alice", "wrong"), http.StatusBadRequest, "[role=alert]")
			at("consent", b.signIn("alice", testbed.Password), http.StatusOK, approve)
			b.sees("Notes", "alice", "127.0.0.1", c.scope, "write")
			b.press(approve)
			s.tokens(b)
			at("account", b.open(s.issuer+"/account"), http.StatusOK, "time")
			at("account-revoked", b.press("[name=revoke]"), http.StatusOK, "[role=status]")
			at("logout", b.open(s.issuer+"/logout?client_id="+s.app.ID), http.StatusOK, "[value=stay]")
			at("signed-out", b.press("[value=logout]"), http.StatusOK, ".done")
			at("bad-redirect", b.open(s.app.AuthorizeURL("redirect_uri", s.appURL+"/callback/")), http.StatusBadRequest, "dl")
			b.sees(s.appURL + "/callback/")

			b.open(s.authorizeURL())
			b.clearCookies()
			at("stale", b.signIn("alice", testbed.Password), http.StatusBadRequest, "a.button")
		})
	}
}
