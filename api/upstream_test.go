package api_test

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

type members = map[string]any

// mockProvider signs one user in at once. Its fields give it a real provider's habits.
type mockProvider struct {
	metadata, id, info members
	takes              string // "basic" or "post" if the client was registered for one
	refusal            string
	wrongStatus        int // with wrongError, the answer to the other method, if not 400 invalid_client
	wrongError         string

	url   string
	mu    sync.Mutex
	asked url.Values // by the last authorization request
	sent  []string   // how each token request authenticated
}

func (m *mockProvider) start(t testing.TB) {
	key := value(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	point, b64 := value(key.PublicKey.Bytes()), base64.RawURLEncoding.EncodeToString
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		m.mu.Lock()
		defer m.mu.Unlock()
		w.Header().Set("Content-Type", "application/json")
		reply := func(usual, own members) { maps.Copy(usual, own); _ = json.NewEncoder(w).Encode(usual) }
		switch r.URL.Path {
		case "/.well-known/openid-configuration", "/common/v2.0/.well-known/openid-configuration":
			reply(members{"issuer": m.url, "authorization_endpoint": m.url + "/auth", "token_endpoint": m.url + "/token", "jwks_uri": m.url + "/keys",
				"userinfo_endpoint": m.url + "/info", "id_token_signing_alg_values_supported": []string{"ES256"}}, m.metadata)
		case "/keys":
			reply(members{"keys": []members{{"kty": "EC", "crv": "P-256", "x": b64(point[1:33]), "y": b64(point[33:])}}}, nil)
		case "/auth":
			m.asked = r.URL.Query()
			http.Redirect(w, r, m.asked.Get("redirect_uri")+"?code=c&state="+m.asked.Get("state"), http.StatusFound)
		case "/token":
			method := map[bool]string{true: "post", false: "basic"}[r.Header.Get("Authorization") == ""]
			m.sent = append(m.sent, method)
			status, refusal := http.StatusBadRequest, m.refusal
			if m.takes != "" && m.takes != method {
				status, refusal = cmp.Or(m.wrongStatus, status), cmp.Or(m.wrongError, "invalid_client")
			}
			if refusal != "" {
				w.WriteHeader(status)
				reply(members{"error": refusal}, nil)
				return
			}
			claims := jwt.MapClaims{"iss": m.url, "sub": "u1", "aud": "us", "exp": epoch.Add(day).Unix(), "nonce": m.asked.Get("nonce")}
			maps.Copy(claims, m.id)
			reply(members{"access_token": "at", "token_type": "Bearer", "id_token": value(jwt.NewWithClaims(jwt.SigningMethodES256, claims).SignedString(key))}, nil)
		case "/info":
			if m.info == nil {
				w.WriteHeader(http.StatusBadGateway)
			}
			reply(members{"sub": "u1"}, m.info)
		default:
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(web.Close)
	m.set(func() { m.url = web.URL })
}

func (m *mockProvider) set(change func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	change()
}

func (m *mockProvider) param(name string) (v string) {
	m.set(func() { v = m.asked.Get(name) })
	return v
}

func (m *mockProvider) site(t *testing.T, require ...string) *site {
	m.start(t)
	s := newSite(t, func(s *site) {
		s.hooks.Trusts = signin.Sources{UpstreamIssuer: m.url, UpstreamRequire: require}.Trusts
		s.options.Upstream = &signin.Upstream{
			Issuer: m.url, ClientID: "us", ClientSecret: "secret", RedirectURI: s.URL + "/signin/callback", Label: "Corp", Now: s.now, Require: require,
		}
	})
	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"openid", "email"} })
	return s
}

// viaUpstream presses the provider's button, and returns the URL that leads back.
func (s *site) viaUpstream(page *apitest.Reply) string {
	return s.alice.Get(s.alice.Submit(page, "method", "upstream").Header.Get("Location")).Header.Get("Location")
}

func (s *site) upstreamSignIn(pairs ...string) string {
	return s.viaUpstream(s.alice.Get(s.app.AuthorizeURL(append(pairs, "scope", "openid email")...)))
}

func (s *site) tokensAfter(t *testing.T, back string) apitest.Tokens {
	t.Helper()
	return s.app.Exchange(s.alice.Approve(back).Field("code")).Tokens(t)
}

func TestProviderWithoutAuthTime(t *testing.T) {
	t.Parallel()
	for prompt, metadata := range map[string]members{"login": nil, "select_account": {"prompt_values_supported": []string{"none", "select_account"}}} {
		m := &mockProvider{metadata: metadata}
		s := m.site(t)
		consent := s.alice.Get(s.upstreamSignIn("login_hint", "u1"))
		equal(t, m.param("login_hint")+m.param("prompt"), "u1")

		m.set(func() { m.id = members{"sub": "u2"} })
		tokens := s.tokensAfter(t, s.viaUpstream(s.alice.Submit(consent, "decision", "switch")))
		equal(t, m.param("login_hint")+m.param("prompt"), prompt)
		equal(t, apitest.Claim(tokens.Access, "user"), "upstream:u2")
		equal(t, apitest.Claim(tokens.ID, "auth_time"), "")

		for _, demand := range [][]string{{"max_age", "600"}, {"max_age", "0"}, {"prompt", "login"}} {
			redirected(t, s.alice.Get(s.upstreamSignIn(demand...)), "login_required", "max_age")
		}
		m.set(func() { m.id = members{"auth_time": epoch.Add(-time.Hour).Unix()} })
		redirected(t, s.alice.Get(s.upstreamSignIn("max_age", "600")), "login_required", "max_age")
		equal(t, apitest.Claim(s.tokensAfter(t, s.upstreamSignIn("max_age", "7200")).ID, "auth_time"), fmt.Sprint(epoch.Unix()-3600))
	}
}

func TestUpstreamEmailVerified(t *testing.T) {
	t.Parallel()
	const a, b = "a@corp.example", "b@corp.example"
	for name, c := range map[string]struct {
		id, info members
		want     string
	}{
		"Okta":               {members{"email": a, "preferred_username": a}, members{"email": a, "email_verified": true}, "true"},
		"Entra":              {members{"email": a}, members{"email": a}, ""},
		"a string":           {members{"email": a, "email_verified": "true"}, nil, "true"},
		"null":               {members{"email": a, "email_verified": nil, "name": []int{1}}, nil, ""},
		"all at UserInfo":    {members{"preferred_username": "a"}, members{"email": a, "email_verified": false}, "false"},
		"the ID token wins":  {members{"email": a, "email_verified": false}, members{"email": a, "email_verified": true}, "false"},
		"another address":    {members{"email": a}, members{"email": b, "email_verified": true}, ""},
		"another user":       {members{"email": a}, members{"sub": "u2", "email": a, "email_verified": true}, ""},
		"a flag without one": {members{"email_verified": true}, members{"email": a}, ""},
	} {
		s := (&mockProvider{id: c.id, info: c.info}).site(t)
		id := s.tokensAfter(t, s.upstreamSignIn()).ID
		equal(t, name+apitest.Claim(id, "email")+apitest.Claim(id, "email_verified"), name+a+c.want)
	}
}

func TestUpstreamRequire(t *testing.T) {
	t.Parallel()
	staff := members{"groups": []string{"all", "staff"}}
	for _, c := range []struct {
		require  string
		id, info members
		status   int
	}{
		{"hd=a.example", members{"hd": "a.example"}, nil, 200},
		{"hd=a.example", members{"hd": "a.example.evil"}, members{"hd": "a.example"}, 403},
		{"hd=a.example", members{"email": "x@a.example"}, members{}, 403},
		{"hd=a.example hd=b.example", members{"hd": "b.example"}, nil, 200},
		{"hd=a.example groups=staff", members{"hd": "a.example"}, members{}, 403},
		{"hd=a.example groups=staff", members{"hd": "a.example"}, staff, 200},
		{"groups=staff", staff, nil, 200},
		{"groups=staff", members{"groups": "staff-alumni"}, members{}, 403},
		{"groups=staff", nil, members{"sub": "u2", "groups": "staff"}, 400},
		{"groups=staff", nil, nil, 400},
		{"email_verified=true level=3", members{"email_verified": true, "email": "x@a.example", "level": 3}, nil, 200},
		{"email=x@a.example", members{"email": "x@a.example"}, members{}, 403},
		{"email=x@a.example", members{"email": "x@a.example", "email_verified": true}, nil, 200},
	} {
		m := &mockProvider{id: c.id, info: c.info, metadata: members{"scopes_supported": []string{"openid", "email", "groups"}}}
		s := m.site(t, strings.Fields(c.require)...)
		page := s.alice.Get(s.upstreamSignIn())
		equal(t, fmt.Sprint(c, page.Status, s.knows(s.alice)), fmt.Sprint(c, c.status, c.status == 200))
		equal(t, slices.Contains(strings.Fields(m.param("scope")), "groups"), strings.Contains(c.require, "groups"))
		if c.status == 403 {
			contains(t, page.Text(), "not allowed to sign in", "Web App")
			contains(t, s.log.String(), "upstream_require is not met: upstream:u1")
			s.viaUpstream(page)
			equal(t, m.param("prompt"), "login")
		}
	}
}

func TestUpstreamRequireReachesEarlierSignIns(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		before, after string
		kept          bool
	}{
		{"", "hd=a.example", false},
		{"hd=a.example", "hd=b.example", false},
		{"hd=a.example", "hd=a.example groups=staff", false},
		{"hd=a.example", "hd=b.example hd=a.example", true},
		{"hd=a.example", "", true},
	} {
		m := &mockProvider{id: members{"hd": "a.example"}}
		s := m.site(t, strings.Fields(c.before)...)
		tokens := s.tokensAfter(t, s.upstreamSignIn())
		s.hooks.Trusts = signin.Sources{UpstreamIssuer: m.url, UpstreamRequire: strings.Fields(c.after)}.Trusts
		s.reload()
		equal(t, fmt.Sprint(c, s.knows(s.alice), s.app.Refresh(tokens.Refresh).Status == 200), fmt.Sprint(c, c.kept, c.kept))
	}
}

func TestUpstreamAuthMethod(t *testing.T) {
	t.Parallel()
	const basic, post = "client_secret_basic", "client_secret_post"
	for _, c := range []struct {
		listed               []string
		takes, refusal, sent string
	}{
		{nil, "", "invalid_grant", "[basic basic]"},
		{[]string{post, basic}, "", "invalid_grant", "[basic basic]"},
		{[]string{post}, "post", "invalid_grant", "[post post]"},
		{[]string{basic}, "", "invalid_client", "[basic basic]"},
		{[]string{post}, "post", "", "[post post]"},
		{[]string{basic, post}, "post", "", "[basic post post]"},
	} {
		m := &mockProvider{metadata: members{"token_endpoint_auth_methods_supported": c.listed}, takes: c.takes, refusal: c.refusal}
		s := m.site(t)
		for range 2 {
			s.alice = apitest.NewBrowser("", "")
			equal(t, s.alice.Get(s.upstreamSignIn()).Status == 200, c.refusal == "")
		}
		m.set(func() { equal(t, fmt.Sprint(m.sent), c.sent) })
		contains(t, s.log.String(), c.refusal)
	}
}

func TestUpstreamMethodIsFoundOnceWhateverTheRefusal(t *testing.T) {
	t.Parallel()
	for refusal, status := range map[string]int{"access_denied": 401, "unauthorized_client": 400, "invalid_request": 400} {
		m := &mockProvider{takes: "post", wrongStatus: status, wrongError: refusal}
		s := m.site(t)
		s.tokensAfter(t, s.upstreamSignIn())
	}

	m := &mockProvider{takes: "basic", refusal: "unauthorized_client"}
	s := m.site(t)
	signIn := func(refusal string) {
		m.set(func() { m.refusal = refusal })
		s.alice = apitest.NewBrowser("", "")
		equal(t, s.alice.Get(s.upstreamSignIn()).Status == 200, refusal == "")
	}
	signIn("unauthorized_client")
	contains(t, s.log.String(), "unauthorized_client", "invalid_client")
	signIn("")
	signIn("invalid_client")
	m.set(func() { equal(t, fmt.Sprint(m.sent), "[basic post basic basic]") })
}

func TestUpstreamIsAskedOnceForAnACRThatItNeverNamed(t *testing.T) {
	t.Parallel()
	m := &mockProvider{}
	s := m.site(t)
	s.tokensAfter(t, s.upstreamSignIn())
	for _, acr := range []string{"", "gold"} {
		m.set(func() { m.id = members{"acr": acr} })
		there := s.alice.Get(s.app.AuthorizeURL("scope", "openid email", "acr_values", "gold")).Header.Get("Location")
		contains(t, there, m.url+"/auth?", "acr_values=gold")
		equal(t, apitest.Claim(s.tokensAfter(t, s.alice.Get(there).Header.Get("Location")).ID, "acr"), acr)
	}
}

func TestUpstreamAssuranceReachesTokens(t *testing.T) {
	t.Parallel()
	m := &mockProvider{id: members{"acr": "silver", "amr": "pwd"}, info: members{"acr": "gold"}}
	s := m.site(t)
	equal(t, apitest.Claim(s.tokensAfter(t, s.upstreamSignIn()).Access, "amr"), `["pwd"]`)

	m.set(func() { m.id = members{"acr": "gold", "amr": []string{"pwd", "otp"}} })
	there := s.alice.Get(s.app.AuthorizeURL("scope", "openid email", "acr_values", "gold")).Header.Get("Location")
	tokens := s.app.Refresh(s.tokensAfter(t, s.alice.Get(there).Header.Get("Location")).Refresh).Tokens(t)
	equal(t, m.param("acr_values"), "gold")
	for _, token := range []string{tokens.Access, tokens.ID} {
		equal(t, apitest.Claim(token, "acr")+apitest.Claim(token, "amr"), `gold["pwd","otp"]`)
	}
}

func TestDiscoveryNamesTheFix(t *testing.T) {
	t.Parallel()
	m := &mockProvider{}
	m.start(t)
	for _, c := range []struct {
		path     string
		metadata members
		fix      string
	}{
		{"", members{"issuer": m.url + "/"}, `calls itself "` + m.url + `/"`},
		{"/", nil, `calls itself "` + m.url + `"`},
		{"/common/v2.0", members{"issuer": m.url + "/{tenantid}/v2.0"}, "your tenant's id"},
		{"/{tenantid}/v2.0", nil, "your tenant's id"},
		{"/.well-known/openid-configuration", nil, `set it to "` + m.url + `"`},
		{"/realms/typo", nil, "404"},
		{"", members{"authorization_endpoint": nil}, "lacks authorization_endpoint"},
		{"", members{"token_endpoint_auth_methods_supported": []string{"private_key_jwt"}}, "takes no client secret"},
		{"", nil, "<nil>"},
	} {
		m.set(func() { m.metadata = c.metadata })
		contains(t, fmt.Sprint((&signin.Upstream{Issuer: m.url + c.path, ClientSecret: "s"}).Discover(t.Context())), c.fix)
	}
}
