package api_test

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"database/sql"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// openSite is a site with every door open, beside a TLS server on which apps publish files.
type openSite struct {
	*site
	admin  *admin.Admin
	doors  *api.Doors
	policy atomic.Pointer[issuer.Policy]

	host    *httptest.Server
	files   sync.Map // by path
	fetches atomic.Int64
}

func newOpenSite(t *testing.T) *openSite {
	t.Parallel()
	s := &openSite{site: newSite(t)}
	s.host = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.fetches.Add(1)
		if text, ok := s.files.Load(r.URL.Path); ok {
			fmt.Fprint(w, text)
		} else {
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(s.host.Close)
	db := value(sql.Open("sqlite", "file:"+filepath.Join(s.dir, "registry")+"?_txlock=immediate&_pragma=busy_timeout(30000)&_pragma=synchronous(off)"))
	t.Cleanup(func() { db.Close() })
	managed := admin.NewRegistry(db, false, "")
	must(t, managed.Sync(t.Context()))
	s.policy.Store(&issuer.Policy{
		Doors:  []string{registry.DoorPortal, registry.DoorRegistration, registry.DoorDocuments},
		Scopes: []string{"read", "write"}, Audiences: []string{apiA, apiB},
	})
	s.hooks.Managed, s.hooks.SelfService = managed, func() issuer.Policy { return *s.policy.Load() }
	s.admin = admin.New(admin.Options{Issuer: s.issuer, Registry: managed, Audit: s.options.Audit})
	s.options.Admin = s.admin
	*s.server = *value(api.New(s.options))
	s.forget()
	return s
}

// forget empties the caches, as a restart does.
func (s *openSite) forget() {
	roots := x509.NewCertPool()
	roots.AddCert(s.host.Certificate())
	s.hooks.Used = s.admin.Used
	s.reload()
	s.doors = api.AttachDoors(s.options, roots)
	s.hooks = s.issuer.Hooks()
	s.reload()
}

func (s *openSite) changePolicy(change func(*issuer.Policy)) {
	p := *s.policy.Load()
	change(&p)
	s.policy.Store(&p)
}

func (s *openSite) operate(id string, change func(*registry.App)) {
	value(s.admin.Update(s.t.Context(), admin.Ref{ID: id}, func(a *registry.App) error { change(a); return nil }))
}

// connect runs the code flow with PKCE.
func (s *openSite) connect(app apitest.App, pairs ...string) apitest.Tokens {
	s.t.Helper()
	return app.Exchange(app.Code(s.t, s.alice, append(pairs, pkce...)...), "code_verifier", verifier).Tokens(s.t)
}

// selfKey is the key of an app that uses private_key_jwt.
type selfKey struct{ private ed25519.PrivateKey }

func newSelfKey() selfKey {
	_, private, _ := ed25519.GenerateKey(nil)
	return selfKey{private}
}

func (k selfKey) jwks() string {
	return fmt.Sprintf(`{"keys":[{"kty":"OKP","crv":"Ed25519","x":%q}]}`, base64.RawURLEncoding.EncodeToString(k.private.Public().(ed25519.PublicKey)))
}

func (s *openSite) asKey(k selfKey, id, route string, pairs ...string) *apitest.Reply {
	claims := jwt.MapClaims{"iss": id, "sub": id, "aud": s.URL, "jti": rand.Text(), "exp": s.now().Add(time.Minute).Unix()}
	return apitest.Do("POST", s.URL+route, apitest.Values(append(pairs,
		"client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
		"client_assertion", value(jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims).SignedString(k.private)))...).Encode())
}

func TestPolicyHoldsAppsThatExist(t *testing.T) {
	for door, start := range map[string]func(*openSite) apitest.App{
		registry.DoorRegistration: func(s *openSite) apitest.App { return s.appOf(s.register(`"client_name":"Mine"`)) },
		registry.DoorDocuments:    func(s *openSite) apitest.App { return s.publish("/app", "") },
		registry.DoorPortal: func(s *openSite) apitest.App {
			return s.portalApp(s.enrol(s.alice, "scope", "write"))
		},
	} {
		t.Run(door, func(t *testing.T) {
			s := newOpenSite(t)
			s.changeUser("alice", func(u *registry.User) { u.Claims = registry.Claims{"salary": []byte("1"), "write": []byte("2")} })
			app, open := start(s), *s.policy.Load()
			first := s.connect(app, "scope", "read write admin:apps")
			equal(t, first.Scope, "read write")
			equal(t, apitest.Claim(first.Access, "aud"), `["`+apiA+`","`+apiB+`"]`)
			equal(t, apitest.Claim(first.Access, "salary")+apitest.Claim(first.Access, "write"), "2")
			equal(t, app.Post("/token", "grant_type", "client_credentials").Field("error"), "unauthorized_client")

			tokens := app.Refresh(first.Refresh).Tokens(t)
			equal(t, app.Refresh(first.Refresh).Tokens(t).Refresh, tokens.Refresh) // within the grace

			s.changePolicy(func(p *issuer.Policy) { p.Scopes, p.Audiences = []string{"read"}, []string{apiB, s.URL + "/admin"} })
			tokens = app.Refresh(tokens.Refresh).Tokens(t)
			equal(t, tokens.Scope+" "+apitest.Claim(tokens.Access, "aud"), "read "+apiB)

			for _, stop := range []func(*issuer.Policy){
				func(p *issuer.Policy) { p.Audiences = []string{s.URL + "/admin"} },
				func(p *issuer.Policy) { *p = open; p.Doors = nil },
			} {
				s.changePolicy(stop)
				equal(t, app.Refresh(tokens.Refresh).Field("error"), "invalid_client")
				shown(t, s.alice.Get(app.AuthorizeURL(pkce...)), 400)
			}
			equal(t, s.register(`"client_name":"Late"`).Status, 404)
			shown(t, s.alice.Get(s.URL+"/developer"), 404)

			s.policy.Store(&open)
			tokens = app.Refresh(tokens.Refresh).Tokens(t)

			s.hooks.SelfService = nil
			s.reload()
			equal(t, app.Refresh(tokens.Refresh).Field("error"), "invalid_client")
		})
	}
}

func TestKeysAreFetchedWithEveryDoorClosed(t *testing.T) {
	s, old, key := newOpenSite(t), newSelfKey(), newSelfKey()
	s.policy.Store(&issuer.Policy{Hosts: []string{"app.example"}})
	s.changeApp("machine", func(a *registry.App) { a.SecretHash, a.JWKSURI = "", s.host.URL+"/keys" })
	token := func(k selfKey) *apitest.Reply {
		return s.asKey(k, "machine", "/token", "grant_type", "client_credentials")
	}
	refused(t, token(old), 503, "temporarily_unavailable", "answered 404")
	contains(t, s.log.String(), "fetch_failed")

	s.files.Store("/keys", old.jwks())
	s.advance(5 * time.Second)
	token(old).Tokens(t)
	s.files.Store("/keys", key.jwks())
	s.advance(5 * time.Second)
	token(key).Tokens(t)
	for range 3 {
		refused(t, token(old), 401, "invalid_client", "not signed")
	}
	equal(t, s.fetches.Load(), 3)

	// While the set cannot be fetched, an unknown key may be a new one.
	s.files.Delete("/keys")
	s.advance(5 * time.Second)
	refused(t, token(newSelfKey()), 503, "temporarily_unavailable", "answered 404")
	token(key).Tokens(t)

	s.files.Store("/keys", `{"keys":[]}`)
	s.advance(5 * time.Minute)
	for began := time.Now(); token(key).Status == 200 && time.Since(began) < time.Minute; { // nobody waits for a host that failed
		time.Sleep(10 * time.Millisecond)
	}
	refused(t, token(key), 401, "invalid_client", "not signed")
}

func TestFewAppsAreDeletedAtOnce(t *testing.T) {
	for door, prepare := range map[string]func(*openSite) (remove func() *apitest.Reply){
		registry.DoorRegistration: func(s *openSite) func() *apitest.Reply {
			r := s.register(`"client_name":"Mine"`)
			return func() *apitest.Reply { return manageRegistration(r, "DELETE", "") }
		},
		registry.DoorPortal: func(s *openSite) func() *apitest.Reply {
			page := s.enrol(s.alice)
			return func() *apitest.Reply { return s.alice.Submit(page, "action", "delete") }
		},
	} {
		t.Run(door, func(t *testing.T) {
			s, held, release := newOpenSite(t), make(chan struct{}, 5), make(chan struct{})
			s.options.Admin = admin.New(admin.Options{Issuer: s.issuer, Registry: s.hooks.Managed.(*admin.Registry), Audit: func(_ context.Context, event string, _ ...slog.Attr) {
				if event == "app_changed" {
					held <- struct{}{}
					<-release
				}
			}})
			*s.server = *value(api.New(s.options))
			var wg sync.WaitGroup
			for range 4 {
				remove := prepare(s)
				wg.Go(func() { equal(t, remove().Status/100, 2) })
				<-held
			}
			fifth := prepare(s)
			contains(t, fifth().Text(), "being deleted at once")
			close(release)
			wg.Wait()
			equal(t, fifth().Status/100, 2)
		})
	}
}
