package api_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// publish serves a document. more starts with a comma, and its members win.
func (s *openSite) publish(path, more string) apitest.App {
	id := s.host.URL + path
	s.files.Store(path, fmt.Sprintf(`{"client_id":%q,"client_name":"Paper <b>","redirect_uris":[%q],"logo_uri":%q,"jwks":null,
		"grant_types":["authorization_code","urn:ietf:params:oauth:grant-type:jwt-bearer"]%s}`, id, callback, s.host.URL+"/logo", more))
	return apitest.App{Server: s.URL, ID: id, RedirectURI: callback}
}

const notReviewed = "has not been reviewed"

func (s *openSite) consentPage(app apitest.App) *apitest.Reply {
	return s.alice.SignIn(s.alice.Get(app.AuthorizeURL(append([]string{"prompt", "consent"}, pkce...)...)))
}

func TestDocumentApp(t *testing.T) {
	s := newOpenSite(t)
	app := s.publish("/app", `,"scope":"read other"`)
	shown(t, s.consentPage(app), 200, "Paper &lt;b&gt;", notReviewed, "127.0.0.1", "app.example")
	tokens := s.connect(app, "scope", "read write")
	equal(t, tokens.Scope+" "+apitest.Claim(tokens.Access, "client_id"), "read "+app.ID)
	equal(t, s.fetches.Load(), 1)

	account := s.alice.Get(s.URL + "/account")
	shown(t, account, 200, app.ID)
	s.alice.Submit(account, "revoke", app.ID)
	equal(t, app.Refresh(tokens.Refresh).Field("error"), "invalid_grant")
}

func TestDocumentListsItsWaysToAuthenticate(t *testing.T) {
	s := newOpenSite(t)
	const list = `,"token_endpoint_auth_methods_supported":`
	keys := `,"jwks":` + newSelfKey().jwks()
	for i, c := range []struct{ more, want string }{
		{list + `["private_key_jwt"]` + keys, "send a client_assertion"},
		{list + `["none","private_key_jwt"]` + keys, "send a client_assertion"},
		{list + `["private_key_jwt"]`, "needs jwks or jwks_uri"},
		{list + `["tls_client_auth"]`, "is not supported"},
		{list + `["client_secret_basic"]`, "no client_secret"},
		{list + `["tls_client_auth","private_key_jwt","none"]`, "invalid_grant"},
		{list + `["none","private_key_jwt"],"token_endpoint_auth_method":"none"` + keys, "invalid_grant"},
	} {
		contains(t, s.publish(fmt.Sprint("/", i), c.more).Refresh("x").Body, c.want)
	}
}

func TestBadDocuments(t *testing.T) {
	s := newOpenSite(t)
	for more, cause := range map[string]string{
		`,"client_id":"https://other.example/app"`:           "own URL",
		`,"client_secret":"x"`:                               "no client_secret",
		`,"token_endpoint_auth_method":"client_secret_post"`: "no client_secret",
		`,"redirect_uris":["javascript:alert(1)"]`:           "redirect_uris",
		`,"client_name":"a\u202eb"`:                          "client_name",
		`,"client_name":7`:                                   "client_name",
	} {
		app := s.publish("/app", more)
		shown(t, s.alice.Get(app.AuthorizeURL(pkce...)), 400, cause)
		refused(t, app.Refresh("x"), 401, "invalid_client", cause)
	}
	before := s.fetches.Load()
	for path, cause := range map[string]string{"": "no path", "/": "no path", "/a/../app": "dot segment", "/%2e": "dot segment", "/app#": "fragment", "/a b": "character"} {
		refused(t, apitest.App{Server: s.URL, ID: s.host.URL + path}.Refresh("x"), 401, "invalid_client", cause)
	}
	wide := strings.Replace(s.host.URL, "//1", "//%EF%BC%91", 1) // IDNA would make it our own server again
	refused(t, apitest.App{Server: s.URL, ID: wide + "/app"}.Refresh("x"), 401, "invalid_client", "percent-encoded")
	app := s.publish("/app", "")
	s.changePolicy(func(p *issuer.Policy) { p.Hosts = []string{"app.example"} })
	shown(t, s.alice.Get(app.AuthorizeURL(pkce...)), 400, "fetches no metadata document")
	equal(t, s.fetches.Load(), before)
	s.changePolicy(func(p *issuer.Policy) { p.Hosts = []string{"127.0.0.1"} })
	s.connect(app) // no bad copy was cached
}

func TestDocumentOutageEndsNoGrant(t *testing.T) {
	s := newOpenSite(t)
	app := s.publish("/app", "")
	tokens := s.connect(app)
	s.files.Store("/app", `{"client_id":"broken"}`)
	s.advance(day - time.Minute)
	tokens = app.Refresh(tokens.Refresh).Tokens(t)
	s.advance(time.Minute)
	refused(t, app.Refresh(tokens.Refresh), 503, "temporarily_unavailable", "own URL")
	s.files.Delete("/app")
	s.forget()
	refused(t, app.Refresh(tokens.Refresh), 503, "temporarily_unavailable", "answered 404")

	// It comes back, and has turned confidential meanwhile.
	key := newSelfKey()
	s.files.Store("/keys", key.jwks())
	s.publish("/app", `,"token_endpoint_auth_method":"private_key_jwt","jwks_uri":"`+s.host.URL+`/keys"`)
	equal(t, app.Refresh(tokens.Refresh).Field("error"), "invalid_client")
	s.asKey(key, app.ID, "/token", "grant_type", "refresh_token", "refresh_token", tokens.Refresh).Tokens(t)
}

func TestMadeUpIDsHarmNoAppInUse(t *testing.T) {
	s := newOpenSite(t)
	app := s.publish("/app", "")
	tokens := s.connect(app)
	flood := func() {
		var r *apitest.Reply
		for i := range 25 {
			r = apitest.App{Server: s.URL, ID: fmt.Sprint(s.host.URL, "/", i)}.Refresh("x")
		}
		refused(t, r, 503, "temporarily_unavailable", "too many")
	}
	s.advance(2 * day)
	flood()
	equal(t, s.fetches.Load(), 21)
	tokens = app.Refresh(tokens.Refresh).Tokens(t)

	// A replica that has just started learns from the store which apps are in use.
	s.forget()
	flood()
	refused(t, app.Refresh(tokens.Refresh), 503, "temporarily_unavailable", "too many")
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	options := s.options
	options.Doors, options.Admin = s.doors, nil
	go value(api.New(options)).Run(ctx)
	for app.Refresh(tokens.Refresh).Status != 200 {
		must(t, ctx.Err())
		time.Sleep(10 * time.Millisecond)
	}
}

func TestNotesOnDocumentApps(t *testing.T) {
	s := newOpenSite(t)
	app, second := s.publish("/app", ""), s.publish("/second", "")
	s.operate(app.ID, func(a *registry.App) { a.Name, a.RedirectURIs, a.Reviewed = "Paper <b>", []string{callback}, true })
	equal(t, strings.Contains(s.consentPage(app).Body, notReviewed), false)
	accented := s.publish("/accented", `,"client_name":"Cafe\u0301"`)
	s.operate(accented.ID, func(a *registry.App) { a.Name, a.RedirectURIs, a.Reviewed = "Cafe\u0301", []string{callback}, true })
	equal(t, value(s.issuer.App(accented.ID)).Reviewed, true)
	s.publish("/app", `,"client_name":"Bank"`)
	s.advance(time.Hour)
	shown(t, s.consentPage(app), 200, "Bank", notReviewed)

	s.forget()
	before := s.fetches.Load()
	s.operate(app.ID, func(a *registry.App) { a.Disabled = true })
	refused(t, app.Refresh("x"), 401, "invalid_client", "disabled")
	equal(t, s.fetches.Load(), before)
	s.connect(second)

	s.apps = value(registry.AddApps(s.apps, &registry.App{ID: "https://127.0.0.1", Name: "host", Door: registry.DoorDocuments, Public: true, Disabled: true}))
	s.reload()
	refused(t, second.Refresh("x"), 401, "invalid_client", "disabled")
}
