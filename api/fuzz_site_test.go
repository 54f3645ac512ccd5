package api_test

import (
	"crypto/ecdsa"
	"database/sql"
	"encoding/base64"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/internal/dpop/dpoptest"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const fuzzDocument = "https://paper.example/client"

// fuzzSite has every feature on. Documents and key sets come from memory, so no
// input can make it connect anywhere but to the mock provider.
type fuzzSite struct {
	*site
	admin    *admin.Admin
	provider mockProvider
	key      *ecdsa.PrivateKey
	routes   []string // each as a method, a space and a path
}

type oneDocument struct{}

func (oneDocument) App(id string) (*registry.App, error) {
	if id != fuzzDocument {
		return nil, issuer.Errorf(issuer.InvalidClient, "there is no such document")
	}
	return &registry.App{
		ID: id, Name: "Paper", Door: registry.DoorDocuments, Public: true,
		Scopes: []string{"read", "write"}, RedirectURIs: []string{callback},
	}, nil
}

func newFuzzSite(t testing.TB) *fuzzSite {
	s := &fuzzSite{site: newSite(t, behindProxy), key: newAppKey()}
	s.advance(999 * time.Millisecond) // revoking an app waits for the next whole second
	s.provider.start(t)
	db := value(sql.Open("sqlite", "file:"+filepath.Join(s.dir, "registry")+"?_txlock=immediate&_pragma=synchronous(off)"))
	t.Cleanup(func() { db.Close() })
	managed := admin.NewRegistry(db, false, "")
	must(t, managed.Sync(t.Context()))
	s.admin = admin.New(admin.Options{Issuer: s.issuer, Registry: managed})

	secret, scopes := registry.HashSecret(appSecret), []string{"openid", "profile", "email", "offline_access", "read", "write"}
	s.apps = value(registry.AddApps(nil,
		&registry.App{
			ID: "web", Name: "Web App", SecretHash: secret, Scopes: scopes, Audiences: []string{apiA, apiB}, Serves: []string{apiA},
			RedirectURIs: []string{callback}, PostLogoutRedirectURIs: []string{bye}, IDTokenAlg: "ES256",
			Grants: []string{registry.GrantClientCredentials, registry.GrantDeviceCode, registry.GrantTokenExchange},
		},
		&registry.App{
			ID: "keyed", Name: "Keyed", JWKSURI: "https://app.example/keys", Scopes: scopes, Grants: []string{"client_credentials"},
		},
		&registry.App{
			ID: "console", Name: "Console", SecretHash: secret, Grants: []string{"client_credentials"},
			Scopes: []string{"admin:apps", "admin:grants", "admin:signin"}, Audiences: []string{s.URL + "/admin"},
		},
	))
	s.hooks.Managed, s.hooks.Documents = managed, oneDocument{}
	s.hooks.FetchKeys = func(*registry.App, bool) ([]byte, error) { return keySet(s.key), nil }
	s.hooks.SelfService = func() issuer.Policy {
		doors := []string{registry.DoorPortal, registry.DoorRegistration, registry.DoorDocuments}
		return issuer.Policy{Doors: doors, Scopes: []string{"read", "write"}, Audiences: []string{apiA}}
	}
	s.reload()

	s.options.Admin, s.options.AdminAPI = s.admin, true
	s.options.Platform = &signin.Platform{SignInURL: platformLogin, SignOutURL: platformLogout}
	s.options.Proxy = &signin.Proxy{UserHeader: "X-User", EmailHeader: "X-Email"}
	s.options.Upstream = &signin.Upstream{
		Issuer: s.provider.url, ClientID: "us", ClientSecret: "secret", RedirectURI: s.URL + api.UpstreamCallback, Label: "Corp", Now: s.now,
	}
	*s.server = *value(api.New(s.options))
	s.routes = slices.Sorted(slices.Values(s.server.Routes()))
	return s
}

// reset undoes what the last input did to the apps, and lets every limit recover.
func (s *fuzzSite) reset(t *testing.T) {
	s.t, s.alice = t, apitest.NewBrowser("alice", password)
	for _, app := range value(s.admin.Apps(t.Context(), admin.Query{}, 100)) {
		if app.Managed {
			value(s.admin.Remove(t.Context(), admin.Ref{ID: app.ID}))
		}
	}
	s.advance(time.Hour)
	s.provider.set(func() { s.provider.id = members{"exp": s.now().Add(day).Unix()} })
	must(t, s.issuer.List().Sync(t.Context()))
}

var placeholder = regexp.MustCompile(`\$[a-z_]+`)

// expander returns a function that replaces each $name in an input with a fresh, valid
// value. Seeds cannot hold such values themselves: each of the fuzzer's processes has
// its own keys, and most values work once.
func (s *fuzzSite) expander(method, path string) func(string) string {
	var tokens *apitest.Tokens
	var registered *apitest.Reply
	grant := func() *apitest.Tokens {
		if tokens == nil {
			tokens = new(s.app.Grant(s.t, s.alice, "scope", "openid read"))
		}
		return tokens
	}
	registration := func() *apitest.Reply {
		if registered == nil {
			registered = apitest.Do("POST", s.URL+"/register", clientMetadata(`"client_name":"Mine"`))
		}
		return registered
	}
	page := func(target string) *apitest.Reply { return s.alice.SignIn(s.alice.Get(target)) }
	signInPage := func() *apitest.Reply { return s.alice.Get(s.app.AuthorizeURL("prompt", "login")) }
	ticket := func(page *apitest.Reply) string { return onPortalPage(page, `name="request" value="([^"]+)"`) }
	adminToken := func() string {
		console := apitest.App{Server: s.URL, ID: "console", Secret: appSecret}
		return console.Post("/token", "grant_type", "client_credentials").Tokens(s.t).Access
	}
	challenge := func() string { return s.alice.Submit(signInPage(), "method", "platform").Field("challenge") }
	query := func(target string) string { return value(url.Parse(target)).RawQuery }

	makers := map[string]func() string{
		"$basic":        func() string { return "Basic " + base64.StdEncoding.EncodeToString([]byte("web:"+appSecret)) },
		"$admin":        adminToken,
		"$assertion":    func() string { return s.assertion("keyed", "ES256", s.key, nil) },
		"$proof":        func() string { return dpoptest.NewKey().Proof(s.now(), method, s.URL+path, "") },
		"$code":         func() string { return s.app.Code(s.t, s.alice, pkce...) },
		"$access":       func() string { return grant().Access },
		"$refresh":      func() string { return grant().Refresh },
		"$id_token":     func() string { return grant().ID },
		"$request_uri":  func() string { return url.QueryEscape(push(s.app).Field("request_uri")) },
		"$user_code":    func() string { return s.startDevice().Field("user_code") },
		"$client":       func() string { return registration().Field("client_id") },
		"$client_token": func() string { return registration().Field("registration_access_token") },
		"$device_code": func() string {
			started := s.startDevice()
			s.alice.Approve(started.Field("verification_uri_complete"))
			return started.Field("device_code")
		},
		"$session":        func() string { page(s.URL + "/account"); return "" },
		"$signin_form":    func() string { return ticket(signInPage()) },
		"$consent_form":   func() string { return ticket(page(s.app.AuthorizeURL("prompt", "consent", "scope", "openid read"))) },
		"$account_form":   func() string { grant(); return ticket(page(s.URL + "/account")) },
		"$logout_form":    func() string { grant(); return ticket(page(s.URL + "/logout")) },
		"$entry_form":     func() string { return ticket(page(s.URL + "/device")) },
		"$device_form":    func() string { return ticket(s.devicePage(s.startDevice())) },
		"$developer_form": func() string { return ticket(page(s.URL + "/developer")) },
		"$app_form":       func() string { return ticket(s.alice.Submit(page(s.URL+"/developer"), portalFields()...)) },
		"$from_upstream":  func() string { return query(s.viaUpstream(signInPage())) },
		"$challenge":      challenge,
		"$from_platform": func() string {
			report := `{"challenge":"` + challenge() + `",` + user42 + `}`
			return query(apitest.Do("POST", s.URL+"/admin/v1/signins", report, "Authorization", "Bearer "+adminToken()).Field("redirect_to"))
		},
	}
	made := map[string]string{}
	return func(text string) string {
		return placeholder.ReplaceAllStringFunc(text, func(name string) string {
			maker := makers[name]
			if maker == nil {
				return name
			}
			if _, done := made[name]; !done {
				made[name] = maker()
			}
			return made[name]
		})
	}
}
