package browser

import (
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/network"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/pgtest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

// startPlatform runs p on another site than the issuer, whose two replicas take
// requests in turn.
func startPlatform(t *testing.T, p *platform) (*testbed.Site, []*testbed.Server) {
	balancer, own := httptest.NewUnstartedServer(nil), httptest.NewUnstartedServer(p.handler())
	issuer, address := "http://"+balancer.Listener.Addr().String(), "http://"+strings.Replace(own.Listener.Addr().String(), "127.0.0.1", "localhost", 1)
	s := testbed.New(t, "TOKENMINT_ISSUER="+issuer, "TOKENMINT_PLATFORM_NAME=Fernwood", "TOKENMINT_ADMIN_API=true",
		"TOKENMINT_REDIS="+redistest.Standalone(t).URL(), "TOKENMINT_REGISTRY="+pgtest.Start(t).URL(),
		"TOKENMINT_SIGNIN_URL="+address+"/login", "TOKENMINT_SIGNOUT_URL="+address+"/logout",
		"TOKENMINT_SELF_SERVICE=portal", "TOKENMINT_SELF_SERVICE_SCOPES=read", "TOKENMINT_SELF_SERVICE_AUDIENCES=https://api.example")
	admin := s.Run("apps", "add", "Back end", "--json", "--grant", "client_credentials", "--audience", issuer+"/admin",
		"--scope", "admin:signin", "--scope", "admin:apps", "--scope", "admin:grants")
	added := apitest.Reply{Body: admin}
	p.connect(issuer, added.Field("app_id"), added.Field("app_secret"))

	replicas := []*testbed.Server{s.Serve(), s.Serve()}
	var turn atomic.Int32
	balancer.Config.Handler = testbed.Proxy(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(&url.URL{Scheme: "http", Host: replicas[turn.Add(1)%2].Addr})
	}})
	for _, web := range []*httptest.Server{balancer, own} {
		web.Start()
		t.Cleanup(web.Close)
	}
	return s, replicas
}

// addNotes has the platform create an app, and waits for the replicas to know it.
func addNotes(b *tab, p *platform, replicas []*testbed.Server) *site {
	t := b.t
	s := &site{app: apitest.App{Server: p.issuer, RedirectURI: serve(t, arrived) + "/callback"}}
	var err error
	testbed.Eventually(t, "the app is created", func() bool {
		s.app.ID, s.app.Secret, err = p.createApp("platform:7", "Notes", s.app.RedirectURI)
		return err == nil || !strings.HasPrefix(err.Error(), "503")
	})
	b.check(err)
	for _, replica := range replicas {
		testbed.Eventually(t, "the replica knows the app", func() bool { return s.app.At(replica.URL).Active("x") == "false" })
	}
	return s
}

func TestSamplePlatform(t *testing.T) {
	t.Parallel()
	b, p := newTab(t), &platform{}
	// Claims close to the limit, to see Chromium keep the cookie.
	mei := account{ID: "42", Username: "mei", Claims: map[string]string{"plan": "pro", "note": strings.Repeat("n", 2000)}, password: testbed.Password}
	p.users.Store(mei.Username, mei)
	folder, replicas := startPlatform(t, p)

	s := addNotes(b, p, replicas)
	authorize := func(b *tab, pairs ...string) {
		b.open(s.app.AuthorizeURL(append(pairs, "scope", "openid profile read")...))
	}
	told := func(b *tab) string { b.sees("at the app"); return b.location().Query().Get("error") }

	authorize(b, "prompt", "none")
	equal(t, told(b), "login_required")
	authorize(b)
	b.press("[name=cancel]")
	equal(t, told(b), "access_denied")

	// Two tabs are on their way at once.
	authorize(b)
	second := b.sibling()
	second.open(p.issuer + "/developer")
	second.signIn("mei", testbed.Password)
	second.sees("mei")
	equal(t, second.location().Path, "/developer")
	b.signIn("mei", testbed.Password)
	b.press(approve)
	tokens := s.tokens(b)
	equal(t, apitest.Claim(tokens.Access, "sub")+apitest.Claim(tokens.Access, "plan")+apitest.Claim(tokens.ID, "amr"), `platform:42pro["pwd"]`)

	// With our cookies gone, the platform's session is enough.
	forget := func() {
		for _, cookie := range call(b, network.GetCookies, network.GetCookiesParams{URLs: []string{p.issuer}}).Cookies {
			call(b, network.DeleteCookies, network.DeleteCookiesParams{Name: cookie.Name, URL: p.issuer})
		}
	}
	forget()
	b.open(p.issuer + "/account")
	b.sees("Notes")
	forget()
	authorize(b, "prompt", "none", "max_age", "3600")
	s.tokens(b)
	authorize(b, "prompt", "login")
	b.signIn("mei", testbed.Password)
	tokens = s.tokens(b)

	b.open(p.issuer + "/logout?id_token_hint=" + tokens.ID)
	b.sees("You are signed out")
	authorize(b)
	b.sees("Log in to Fernwood")
	b.signIn("mei", testbed.Password)
	tokens = s.tokens(b)

	folder.Run("revoke", "--user", "platform:42")
	equal(t, s.app.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
	authorize(b)
	b.press(approve)
	tokens = s.tokens(b)

	meis, _, err := p.createApp("platform:42", "Mei's own", s.app.RedirectURI)
	b.check(err)
	b.check(p.ban(mei))
	testbed.Eventually(t, "her app is disabled", func() bool {
		var app struct{ Disabled bool }
		return p.call("GET", "/apps/"+meis, nil, &app) == nil && app.Disabled
	})
	for _, replica := range replicas {
		equal(t, s.app.At(replica.URL).Active(tokens.Access), "false")
		equal(t, s.app.At(replica.URL).Refresh(tokens.Refresh).Field("error"), "invalid_grant")
	}
	b.open(p.issuer + "/account")
	b.sees("Log in to Fernwood")
}

func TestSignInAndOutPagesLookRight(t *testing.T) {
	t.Parallel()
	b, form := newTab(t), pages.Form{Action: "/", Token: "t"}
	p, err := pages.New(pages.Config{Name: "Fernwood", Logo: []byte(logo)})
	b.check(err)
	address := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch lang := pages.Negotiate(r.FormValue("lang"), ""); r.URL.Path {
		case "/home":
			p.Home(w, 200, lang, pages.Home{Issuer: "https://auth.fernwood.example", Developer: true})
		case "/signin-methods":
			p.SignIn(w, 200, lang, pages.SignIn{Form: form, Errand: "/developer", Password: true, Platform: true, Upstream: "Corp ID", NotAdmitted: true})
		case "/logout-fault":
			p.Logout(w, 200, lang, pages.Logout{Form: form, User: "mei", Code: "invalid_request",
				Detail: "post_logout_redirect_uri is not registered for this app; it must match exactly", Received: "https://notes.example/bye/"})
		case "/logout-unfinished":
			p.Logout(w, 200, lang, pages.Logout{Form: form, Unfinished: true})
		case "/logout-proxy":
			p.Logout(w, 200, lang, pages.Logout{Proxy: true})
		}
	})
	for _, name := range []string{"home", "signin-methods", "logout-fault", "logout-unfinished", "logout-proxy"} {
		for lang, on := range map[string]screen{"en": phone, "zh": {360, "dark"}} {
			b.open(address + "/" + name + "?lang=" + lang)
			b.inspect(name, on)
		}
	}
}
