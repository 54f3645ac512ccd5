package verify_test

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
	"github.com/tokenmint/tokenmint/revocation"
)

const audience = "https://api.example"

var (
	epoch = time.Now().Truncate(time.Second)
	ring  = sync.OnceValue(func() *keys.Ring { return value(value(keys.New(epoch)).AddAlg(epoch, keys.EdDSA)) })
)

// site is two real replicas on one store, which take requests in turn.
type site struct {
	t        testing.TB
	url      string
	store    issuer.Store
	config   atomic.Pointer[issuer.Config]
	elapsed  atomic.Int64
	override atomic.Pointer[http.HandlerFunc]
	replicas [2]*api.Server
	issuers  [2]*issuer.Issuer

	requests, keyFetches, listBytes atomic.Int64
}

func newSite(t testing.TB) *site {
	s := &site{t: t}
	web := httptest.NewUnstartedServer(s)
	s.url = "http://" + web.Listener.Addr().String()
	s.use(ring())
	store := value(sqlitestore.Open(t.Context(), filepath.Join(t.TempDir(), "db"), "test"))
	t.Cleanup(func() { store.Close() })
	s.store = store
	audit := func(context.Context, string, ...slog.Attr) {}
	for i := range s.replicas {
		s.issuers[i] = issuer.New(s.config.Load, store, s.now, audit)
		s.replicas[i] = value(api.New(api.Options{Issuer: s.issuers[i], Audit: audit}))
		go s.issuers[i].List().Run(t.Context())
	}
	s.sync()
	web.Start()
	t.Cleanup(web.Close)
	return s
}

func (s *site) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if h := s.override.Load(); h != nil {
		(*h)(w, r)
		return
	}
	recorder := httptest.NewRecorder()
	s.replicas[s.requests.Add(1)%2].ServeHTTP(recorder, r)
	if r.URL.Path == "/revocations" {
		s.listBytes.Add(int64(recorder.Body.Len()))
	} else {
		s.keyFetches.Add(1)
	}
	if s.override.Load() != nil { // a long poll does not outlive the issuer
		recorder.Code = http.StatusBadGateway
	}
	w.WriteHeader(recorder.Code)
	_, _ = recorder.Body.WriteTo(w)
}

func (s *site) now() time.Time          { return epoch.Add(time.Duration(s.elapsed.Load())) }
func (s *site) advance(d time.Duration) { s.elapsed.Add(int64(d)) }
func (s *site) use(r *keys.Ring)        { s.config.Store(&issuer.Config{URL: s.url, Keys: r}) }

func (s *site) answer(h http.HandlerFunc) { s.override.Store(&h) }

func (s *site) sync() {
	for _, is := range s.issuers {
		if err := is.List().Sync(s.t.Context()); err != nil {
			s.t.Fatal(err)
		}
	}
}

func (s *site) revoke(entries ...revocation.Entry) {
	for i := range entries {
		entries[i].Until = s.now().Unix() + 3600
	}
	if err := s.store.Revoke(s.t.Context(), s.now(), entries...); err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) claims(id string) *token.Claims {
	return &token.Claims{
		Issuer: s.url, Subject: "k4xw2c7qj3hzt5ma", Audience: token.Audience{audience}, IssuedAt: s.now().Unix(), ExpiresAt: s.now().Unix() + 600,
		ID: "jti-" + id, ClientID: "app-" + id, AppID: "app-" + id, Scope: "articles:read profile", User: "alice", GrantID: "grant-" + id,
	}
}

func (s *site) sign(alg, typ string, c *token.Claims) string {
	return value(s.config.Load().Keys.Sign(s.now(), alg, typ, c))
}

func (s *site) token(id string) string { return s.sign(keys.ES256, token.Type, s.claims(id)) }

func (s *site) verifier(c verify.Config) *verify.Verifier {
	c.Issuer, c.Audience, c.Now = s.url, audience, s.now
	return value(verify.New(s.t.Context(), c))
}

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
