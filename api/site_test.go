package api_test

import (
	"context"
	"fmt"
	"html"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/oauth2"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/keys"
)

const (
	day           = 24 * time.Hour
	password      = "correct horse"
	appSecret     = "a-secret-of-more-than-32-characters"
	awkwardSecret = "a+secret:with/all=that%41 encoding changes"
	callback      = "https://app.example/cb"
	apiA, apiB    = "https://a.example", "https://b.example"

	// From RFC 7636, appendix B.
	verifier  = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
	challenge = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
)

var (
	pkce  = []string{"code_challenge", challenge, "code_challenge_method", "S256"}
	epoch = time.Now().Truncate(time.Second)
	ring  = sync.OnceValue(func() *keys.Ring { return value(value(keys.New(epoch)).AddAlg(epoch, keys.EdDSA)) })
)

// site is the real server on the real embedded store, with a clock that stands still.
type site struct {
	URL                string
	app, other, public apitest.App
	alice              *apitest.Browser
	log                *apitest.Log

	t           testing.TB
	config      issuer.Config
	hooks       issuer.Hooks // like config, in force from the next reload
	options     api.Options
	wrap        func(issuer.Store) issuer.Store
	current     atomic.Pointer[issuer.Config]
	elapsed     atomic.Int64
	apps, users []byte
	dir         string
	store       issuer.Store
	issuer      *issuer.Issuer
	replicas    []*issuer.Issuer
	server      *api.Server
}

func newSite(t testing.TB, changes ...func(*site)) *site {
	web := httptest.NewUnstartedServer(nil)
	s := &site{t: t, URL: "http://" + web.Listener.Addr().String(), dir: t.TempDir(), log: &apitest.Log{}, alice: apitest.NewBrowser("alice", password)}
	s.app = apitest.App{Server: s.URL, ID: "web", Secret: appSecret, RedirectURI: callback}
	s.other = apitest.App{Server: s.URL, ID: "other", Secret: appSecret, RedirectURI: callback}
	s.public = apitest.App{Server: s.URL, ID: "native", RedirectURI: "http://127.0.0.1/cb"}
	scopes, secret := []string{"read", "write"}, registry.HashSecret(appSecret)
	s.apps = value(registry.AddApps(nil,
		&registry.App{ID: "web", Name: "Web App", SecretHash: secret, Scopes: scopes, RedirectURIs: []string{callback}},
		&registry.App{ID: "other", Name: "Other App", SecretHash: secret, Scopes: scopes, RedirectURIs: []string{callback}},
		&registry.App{ID: "native", Name: "Native App", Public: true, Scopes: scopes,
			RedirectURIs: []string{"http://127.0.0.1/cb", "http://[::1]/cb", "http://localhost:3000/cb", "com.example.app:/oauth"}},
		&registry.App{ID: "machine", Name: "Machine", SecretHash: registry.HashSecret(awkwardSecret),
			Scopes: []string{"openid", "read", "write"}, Grants: []string{"client_credentials"}},
	))
	s.users = value(registry.AddUsers(nil,
		&registry.User{ID: "id-alice", Name: "alice", PasswordHash: hash(password), FullName: "Alice A.", Email: "alice@example.com"},
		&registry.User{ID: "id-bob", Name: "bob", PasswordHash: hash(password)},
	))
	s.config = issuer.Config{
		URL: s.URL, Keys: ring(), CodeTTL: time.Minute, SessionTTL: 12 * time.Hour,
		AccessTTL: 10 * time.Minute, RefreshIdleTTL: 30 * day, RefreshMaxTTL: 180 * day,
	}
	audit := func(ctx context.Context, event string, attrs ...slog.Attr) {
		slog.New(slog.NewTextHandler(s.log, nil)).With("event", event).LogAttrs(ctx, slog.LevelInfo, "audit", attrs...)
	}
	look := &api.Site{Pages: value(pages.New(pages.Config{Scopes: map[string]map[string]string{"read": {"": "Read things"}, "write": {"": "Write things"}}}))}
	s.options = api.Options{Site: func() *api.Site { return look }, Audit: audit, MaxInFlight: 100}
	s.wrap = func(store issuer.Store) issuer.Store { return store }
	for _, change := range changes {
		change(s)
	}
	s.reload()

	store := value(sqlitestore.Open(t.Context(), filepath.Join(s.dir, "db"), ring().Installation()))
	t.Cleanup(func() { store.Close() })
	s.store = s.wrap(store)
	s.issuer = s.newIssuer(audit)
	s.options.Issuer = s.issuer
	s.server = value(api.New(s.options))
	web.Config.Handler = s.server
	web.Start()
	t.Cleanup(web.Close)
	return s
}

// onBothStores runs a test on the embedded store and on Redis. It must pass use to newSite.
func onBothStores(t *testing.T, test func(t *testing.T, use func(*site))) {
	t.Parallel()
	t.Run("sqlite", func(t *testing.T) { t.Parallel(); test(t, func(*site) {}) })
	t.Run("redis", func(t *testing.T) {
		t.Parallel()
		test(t, func(s *site) {
			store := value(redisstore.Open(t.Context(), redisstore.Config{URL: redistest.Standalone(t).URL(), Installation: ring().Installation()}))
			t.Cleanup(func() { store.Close() })
			s.wrap = func(issuer.Store) issuer.Store { return store }
		})
	})
}

// anotherReplica starts a server that shares only the files and the store, and returns its URL.
func (s *site) anotherReplica() string {
	options := s.options
	options.Issuer = s.newIssuer(options.Audit)
	web := httptest.NewServer(value(api.New(options)))
	s.t.Cleanup(web.Close)
	return web.URL
}

func (s *site) now() time.Time          { return epoch.Add(time.Duration(s.elapsed.Load())) }
func (s *site) advance(d time.Duration) { s.elapsed.Add(int64(d)) }

func (s *site) reload() {
	config := s.config
	config.Apps, config.Users = value(registry.ParseApps(s.apps)), value(registry.ParseUsers(s.users))
	s.current.Store(&config)
	for _, replica := range s.replicas {
		replica.UpdateHooks(func(h *issuer.Hooks) { *h = s.hooks })
	}
}

// newIssuer returns an issuer that follows the site's files and hooks.
func (s *site) newIssuer(audit issuer.Audit) *issuer.Issuer {
	is := issuer.New(s.current.Load, s.store, s.now, audit)
	is.UpdateHooks(func(h *issuer.Hooks) { *h = s.hooks })
	s.replicas = append(s.replicas, is)
	return is
}

func (s *site) changeApp(id string, change func(*registry.App)) {
	s.apps = value(registry.UpdateApp(s.apps, id, func(a *registry.App) error { change(a); return nil }))
	s.reload()
}

func (s *site) changeUser(name string, change func(*registry.User)) {
	s.users = value(registry.UpdateUser(s.users, "id-"+name, func(u *registry.User) error { change(u); return nil }))
	s.reload()
}

// database returns every byte that the store has written.
func (s *site) database() string {
	return string(value(os.ReadFile(filepath.Join(s.dir, "db")))) + string(value(os.ReadFile(filepath.Join(s.dir, "db-wal"))))
}

// list returns the claims of the revocation list, as JSON.
func (s *site) list() string {
	must(s.t, s.issuer.List().Sync(s.t.Context()))
	return apitest.Payload(apitest.Do("GET", s.URL+"/revocations", "").Body)
}

func (s *site) oauth2(app apitest.App, style oauth2.AuthStyle) *oauth2.Config {
	return &oauth2.Config{
		ClientID: app.ID, ClientSecret: app.Secret, RedirectURL: app.RedirectURI, Scopes: []string{"read", "write"},
		Endpoint: oauth2.Endpoint{AuthURL: s.URL + "/authorize", TokenURL: s.URL + "/token", AuthStyle: style},
	}
}

// hash is the cheapest that the users file takes.
func hash(password string) string {
	return string(value(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)))
}

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) && !strings.Contains(html.UnescapeString(text), part) {
			t.Errorf("%q is not in: %.2000s", part, text)
		}
	}
}

func refused(t testing.TB, r *apitest.Reply, status int, code, cause string) {
	t.Helper()
	if r.Status != status || r.Field("error") != code || !strings.Contains(r.Field("error_description"), cause) {
		t.Errorf("got %v\nwant %d %s, naming %q", r, status, code, cause)
	}
}

// redirected expects an error that is sent to the app.
func redirected(t testing.TB, r *apitest.Reply, code, cause string) {
	t.Helper()
	status := http.StatusFound
	if r.Status == http.StatusSeeOther {
		status = r.Status
	}
	refused(t, r, status, code, cause)
	equal(t, fmt.Sprint(r.Field("state"), r.Field("iss") != "", r.Field("code")), "xyztrue")
}

// shown expects an error page, and no redirect.
func shown(t testing.TB, r *apitest.Reply, status int, parts ...string) {
	t.Helper()
	if r.Status != status || r.Header.Get("Location") != "" || !strings.HasPrefix(r.Header.Get("Content-Type"), "text/html") {
		t.Errorf("got %v\nwant a page with status %d", r, status)
	}
	contains(t, r.Text(), parts...)
}
