package api_test

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/lestrrat-go/jwx/v2/jwk"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/internal/dpop/dpoptest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/sqlitestore"
)

const assertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

func newAppKey() *ecdsa.PrivateKey { return value(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)) }

func keySet(keys ...crypto.Signer) json.RawMessage {
	set := jwk.NewSet()
	for _, key := range keys {
		_ = set.AddKey(value(jwk.FromRaw(key.Public())))
	}
	return value(json.Marshal(set))
}

func (s *site) useKeys(id string, keys ...crypto.Signer) {
	s.changeApp(id, func(a *registry.App) { a.DropSecrets(); a.JWKS = keySet(keys...) })
}

// assertion is a good one for the app, but for the claims in changes.
func (s *site) assertion(id, alg string, key any, changes jwt.MapClaims) string {
	claims := jwt.MapClaims{"iss": id, "sub": id, "aud": s.URL, "jti": rand.Text(), "exp": s.now().Unix() + 60}
	maps.Copy(claims, changes)
	return value(jwt.NewWithClaims(jwt.GetSigningMethod(alg), claims).SignedString(key))
}

func (s *site) postAsserted(route, assertion string, pairs ...string) *apitest.Reply {
	form := apitest.Values("client_assertion", assertion, "client_assertion_type", assertionType, "grant_type", "client_credentials")
	maps.Copy(form, apitest.Values(pairs...))
	return apitest.Do("POST", s.URL+route, form.Encode())
}

func TestAssertionRules(t *testing.T) {
	s, key := newSite(t), newAppKey()
	rsaKey, edKey := value(rsa.GenerateKey(rand.Reader, 2048)), ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	s.useKeys("machine", key, rsaKey, edKey)
	for alg, key := range map[string]any{"ES256": key, "RS256": rsaKey, "PS256": rsaKey, "EdDSA": edKey} {
		s.postAsserted("/token", s.assertion("machine", alg, key, nil)).Tokens(t)
	}
	now := s.now().Unix()
	for _, good := range []jwt.MapClaims{{"aud": s.URL + "/token"}, {"aud": []string{s.URL}}, {"iat": now + 10, "nbf": now + 10}, {"exp": now + 3600}} {
		s.postAsserted("/token", s.assertion("machine", "ES256", key, good), "client_id", "machine").Tokens(t)
	}
	for cause, all := range map[string][]jwt.MapClaims{
		"one aud":       {{"aud": nil}, {"aud": []string{s.URL, apiA}}, {"aud": s.URL + "/"}, {"aud": s.URL + "/revoke"}, {"aud": apiA}},
		"iss and sub":   {{"iss": "web"}, {"iss": nil}, {"sub": nil}},
		"jti and an":    {{"jti": nil}, {"exp": nil}},
		"expired":       {{"exp": now}},
		"an hour ahead": {{"exp": now + 3700}, {"exp": now * 1000}},
		"in the future": {{"iat": now + 11}, {"nbf": now + 11}},
		"well-formed":   {{"exp": "soon"}, {"jti": 7}},
		"no keys":       {{"iss": "web", "sub": "web"}, {"iss": "native", "sub": "native"}},
		"no app":        {{"iss": "nobody", "sub": "nobody"}},
	} {
		for _, bad := range all {
			refused(t, s.postAsserted("/token", s.assertion("machine", "ES256", key, bad)), 401, "invalid_client", cause)
		}
	}
	refused(t, s.postAsserted("/token", s.assertion("machine", "ES256", newAppKey(), nil)), 401, "invalid_client", "not signed")
	refused(t, s.postAsserted("/token", s.assertion("machine", "none", jwt.UnsafeAllowNoneSignatureType, nil)), 401, "invalid_client", "alg")
	refused(t, s.postAsserted("/token", s.assertion("machine", "HS256", []byte(keySet(key)), nil)), 401, "invalid_client", "alg")

	good := s.assertion("machine", "ES256", key, nil)
	refused(t, s.postAsserted("/token", good, "client_id", "web"), 401, "invalid_client", "iss and sub")
	refused(t, s.postAsserted("/token", good, "client_secret", "x"), 400, "invalid_request", "one of them")
	refused(t, s.postAsserted("/token", good, "client_assertion_type", ""), 401, "invalid_client", assertionType)
	for _, secret := range []string{"", awkwardSecret} {
		refused(t, apitest.App{Server: s.URL, ID: "machine", Secret: secret}.Post("/token"), 401, "invalid_client", "private_key_jwt")
	}
	access := s.postAsserted("/token", good).Tokens(t).Access
	for _, route := range []string{"/token", "/introspect", "/revoke"} {
		refused(t, s.postAsserted(route, good, "token", access), 401, "invalid_client", "has been used")
		equal(t, s.postAsserted(route, s.assertion("machine", "ES256", key, nil), "token", access).Status, 200)
	}
	s.changeApp("machine", func(a *registry.App) { a.Disabled = true })
	refused(t, s.postAsserted("/token", s.assertion("machine", "ES256", key, nil)), 401, "invalid_client", "disabled")
}

func TestOneOfSixteenUsesOfAnAssertionWins(t *testing.T) {
	s, key := newSite(t), newAppKey()
	s.useKeys("machine", key)
	assertion := s.assertion("machine", "ES256", key, nil)
	var wins atomic.Int64
	var wg sync.WaitGroup
	for range 16 {
		wg.Go(func() {
			if s.postAsserted("/token", assertion).Status == 200 {
				wins.Add(1)
			}
		})
	}
	wg.Wait()
	equal(t, wins.Load(), 1)
}

// downOnce fails the next spend after down is set.
type downOnce struct {
	*sqlitestore.Store
	down *atomic.Bool
}

func (s downOnce) Spend(ctx context.Context, now time.Time, spend issuer.Spend) (issuer.Outcome, issuer.Grant, error) {
	if s.down.Swap(false) {
		return issuer.Unknown, issuer.Grant{}, os.ErrDeadlineExceeded
	}
	return s.Store.Spend(ctx, now, spend)
}

func TestOurOwnFailureUsesUpNeitherAssertionNorProof(t *testing.T) {
	var down atomic.Bool
	s := newSite(t, func(s *site) {
		s.wrap = func(store issuer.Store) issuer.Store { return downOnce{store.(*sqlitestore.Store), &down} }
	})
	refresh, key := s.app.Grant(t, s.alice).Refresh, newAppKey()
	s.useKeys("web", key)
	assertion, proof := s.assertion("web", "ES256", key, nil), s.tokenProof(dpoptest.NewKey())
	send := func() *apitest.Reply {
		return postProven(apitest.App{Server: s.URL}, "/token", proof,
			"grant_type", "refresh_token", "refresh_token", refresh, "client_assertion", assertion, "client_assertion_type", assertionType)
	}
	down.Store(true)
	equal(t, send().Status, 503)
	send().Tokens(t)
	refused(t, send(), 401, "invalid_client", "has been used")
}

func TestKeysAtAURI(t *testing.T) {
	old, current := newAppKey(), newAppKey()
	var down atomic.Bool
	s := newSite(t, func(s *site) {
		s.hooks.FetchKeys = func(_ *registry.App, stale bool) ([]byte, error) {
			switch {
			case down.Load():
				return nil, errors.New("no route")
			case stale:
				return keySet(current), nil
			}
			return keySet(old), nil
		}
	})
	s.changeApp("machine", func(a *registry.App) { a.DropSecrets(); a.JWKSURI = "https://app.example/jwks" })
	assertion := s.assertion("machine", "ES256", current, nil)
	down.Store(true)
	equal(t, s.postAsserted("/token", assertion).Status, 503)
	down.Store(false)
	s.postAsserted("/token", assertion).Tokens(t)
	refused(t, s.postAsserted("/token", s.assertion("machine", "ES256", newAppKey(), nil)), 401, "invalid_client", "not signed")
}

func TestAssertionsCannotFillTheStore(t *testing.T) {
	key := newAppKey()
	s := newSite(t, func(s *site) {
		s.hooks.SelfService = func() issuer.Policy {
			return issuer.Policy{Doors: []string{registry.DoorRegistration}, Scopes: []string{"read"}, Audiences: []string{apiA}}
		}
	})
	s.changeApp("web", func(a *registry.App) { a.Door, a.Audiences = registry.DoorRegistration, []string{apiA} })
	refresh := s.app.Grant(t, s.alice).Refresh
	s.useKeys("web", key)
	for i := range 12 {
		equal(t, s.postAsserted("/introspect", s.assertion("web", "ES256", key, nil), "token", "junk").Status == 429, i >= 10)
	}
	s.postAsserted("/token", s.assertion("web", "ES256", key, nil), "grant_type", "refresh_token", "refresh_token", refresh).Tokens(t)

	s.useKeys("machine", key)
	s.changeApp("machine", func(a *registry.App) { a.RateLimit = 1 })
	s.postAsserted("/token", s.assertion("machine", "ES256", key, nil)).Tokens(t)
	before := s.database()
	equal(t, s.postAsserted("/token", s.assertion("machine", "ES256", key, nil)).Status, 429)
	equal(t, s.database() == before, true)
}

func TestOnlyPushedRequestsTakeTheirEndpointAsAudience(t *testing.T) {
	s, key := newSite(t), newAppKey()
	s.useKeys("web", key)
	assertion := s.assertion("web", "ES256", key, jwt.MapClaims{"aud": s.URL + "/par"})
	refused(t, s.postAsserted("/token", assertion), 401, "invalid_client", "one aud")
	equal(t, s.postAsserted("/par", assertion, "client_id", "web", "response_type", "code").Status, 201)
}
