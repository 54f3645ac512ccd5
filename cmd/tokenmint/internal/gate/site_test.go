package gate

import (
	"bufio"
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/keys"
	"github.com/tokenmint/tokenmint/revocation"
)

const audience = "https://api.example"

var (
	ring    = sync.OnceValue(func() *keys.Ring { return value(keys.New(time.Now().Add(-time.Minute))) })
	discard = slog.New(slog.DiscardHandler)
	encode  = base64.RawURLEncoding.EncodeToString
)

// site is a real issuer, and a clock for its gates that can be put forward.
type site struct {
	t     testing.TB
	web   *httptest.Server
	store issuer.Store
	ahead atomic.Int64
}

func newSite(t testing.TB) *site {
	s := &site{t: t, web: httptest.NewUnstartedServer(nil)}
	store := value(sqlitestore.Open(t.Context(), filepath.Join(t.TempDir(), "db"), "test"))
	t.Cleanup(func() { store.Close() })
	config := &issuer.Config{URL: "https://" + s.web.Listener.Addr().String(), Keys: ring()}
	audit := func(context.Context, string, ...slog.Attr) {}
	is := issuer.New(func() *issuer.Config { return config }, store, time.Now, audit)
	go is.List().Run(t.Context())
	s.store, s.web.Config.Handler = store, value(api.New(api.Options{Issuer: is, Audit: audit}))
	s.web.StartTLS()
	t.Cleanup(s.web.Close)
	return s
}

func (s *site) config(c Config) Config {
	c.Log, c.Verify = cmp.Or(c.Log, discard), verify.Config{
		Issuer: s.web.URL, Audience: cmp.Or(c.Verify.Audience, audience), MaxListAge: c.Verify.MaxListAge, Client: s.web.Client(),
		PublicURL: c.Verify.PublicURL,
		Now:       func() time.Time { return time.Now().Add(time.Duration(s.ahead.Load())) },
	}
	return c
}

// gate returns the URL of a gate that is ready.
func (s *site) gate(c Config) string { return s.serve(s.ready(c)) }

func (s *site) ready(c Config) *gate {
	g := value(newGate(s.t.Context(), s.config(c)))
	testbed.Eventually(s.t, "the gate is ready", func() bool { _, err := g.verifier.Status(); return err == nil })
	return g
}

func (s *site) serve(h http.Handler) string {
	web := httptest.NewUnstartedServer(nil)
	web.Config = newServer(h, discard)
	web.Start()
	s.t.Cleanup(web.Close)
	return web.URL
}

func (s *site) token(scope string, changes ...func(*token.Claims)) string {
	now := time.Now()
	c := &token.Claims{
		Issuer: s.web.URL, Subject: "s1", Audience: token.Audience{audience}, IssuedAt: now.Unix(), ExpiresAt: now.Unix() + 600,
		ID: rand.Text(), ClientID: "a1", AppID: "a1", Scope: scope, User: "alice", GrantID: rand.Text(),
	}
	for _, change := range changes {
		change(c)
	}
	return value(ring().Sign(now, keys.ES256, token.Type, c))
}

func (s *site) revoke(raw string) {
	entry := revocation.Entry{Kind: revocation.Grant, ID: apitest.Claim(raw, "grant_id"), Until: time.Now().Unix() + 3600}
	if err := s.store.Revoke(s.t.Context(), time.Now(), entry); err != nil {
		s.t.Fatal(err)
	}
}

// bound returns the headers of a request with a bound token and a new proof.
func (s *site) bound(scope, method, url string) []string {
	public, private, _ := ed25519.GenerateKey(nil)
	thumbprint := sha256.Sum256(fmt.Appendf(nil, `{"crv":"Ed25519","kty":"OKP","x":%q}`, encode(public)))
	raw := s.token(scope, func(c *token.Claims) { c.Confirmation.JKT = encode(thumbprint[:]) })
	ath := sha256.Sum256([]byte(raw))
	proof := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims{
		"jti": "1", "htm": method, "htu": url, "iat": time.Now().Unix(), "ath": encode(ath[:]),
	})
	proof.Header["typ"], proof.Header["jwk"] = "dpop+jwt", map[string]string{"kty": "OKP", "crv": "Ed25519", "x": encode(public)}
	return []string{"Authorization: DPoP " + raw, "DPoP: " + value(proof.SignedString(private))}
}

func bearer(raw string) string { return "Authorization: Bearer " + raw }

// open writes a request letter for letter, and returns the connection.
func open(t testing.TB, url, request string, headers ...string) (net.Conn, *bufio.Reader) {
	conn := value(net.Dial("tcp", strings.TrimPrefix(url, "http://")))
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	fmt.Fprintf(conn, "%s HTTP/1.1\r\n%s\r\n\r\n", request, strings.Join(append([]string{"Host: api.example"}, headers...), "\r\n"))
	return conn, bufio.NewReader(conn)
}

func send(t testing.TB, url, request string, headers ...string) *apitest.Reply {
	conn, in := open(t, url, request, headers...)
	defer conn.Close()
	return read(in)
}

func read(in *bufio.Reader) *apitest.Reply {
	res, err := http.ReadResponse(in, nil)
	if err != nil {
		return &apitest.Reply{Body: err.Error()}
	}
	defer res.Body.Close()
	return &apitest.Reply{Status: res.StatusCode, Header: res.Header, Body: string(value(io.ReadAll(res.Body)))}
}

func expect(t testing.TB, r *apitest.Reply, status int, parts ...string) {
	t.Helper()
	var whole strings.Builder
	_ = r.Header.Write(&whole)
	whole.WriteString(r.Body)
	if r.Status != status {
		t.Errorf("got %d, want %d:\n%s", r.Status, status, &whole)
	}
	for _, part := range parts {
		if text, absent := strings.CutPrefix(part, "!"); strings.Contains(whole.String(), text) == absent {
			t.Errorf("want %q in:\n%s", part, &whole)
		}
	}
}

func value[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
