package api_test

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// assertionWithHeader is an ES256 assertion of the app "machine".
func (s *site) assertionWithHeader(key crypto.Signer, audience, name, text string) string {
	claims := jwt.MapClaims{"iss": "machine", "sub": "machine", "aud": audience, "jti": rand.Text(), "exp": s.now().Unix() + 60}
	token := jwt.NewWithClaims(jwt.SigningMethodES256, claims)
	token.Header[name] = text
	return value(token.SignedString(key))
}

// markedKey returns a JWK with one more member.
func markedKey(key crypto.Signer, name, text string) string {
	jwk := strings.TrimSuffix(strings.TrimPrefix(string(keySet(key)), `{"keys":[{`), "]}")
	return `{"` + name + `":"` + text + `",` + jwk
}

func (s *site) useJWKs(id string, jwks ...string) {
	s.changeApp(id, func(a *registry.App) {
		a.DropSecrets()
		a.JWKS = []byte(`{"keys":[` + strings.Join(jwks, ",") + `]}`)
	})
}

func TestKidChoosesTheAssertionsKey(t *testing.T) {
	s := newSite(t)
	var keys []crypto.Signer
	var jwks []string
	for i := range 5 {
		keys = append(keys, newAppKey())
		jwks = append(jwks, markedKey(keys[i], "kid", strconv.Itoa(i)))
	}
	post := func(key int, kid string) *apitest.Reply {
		return s.postAsserted("/token", s.assertionWithHeader(keys[key], s.URL, "kid", kid))
	}
	s.useJWKs("machine", jwks...)
	post(4, "4").Tokens(t)
	refused(t, post(4, "unknown"), 401, "invalid_client", "kid must name one")

	s.useJWKs("machine", jwks[:4]...)
	post(3, "unknown").Tokens(t)
	refused(t, post(3, "2"), 401, "invalid_client", "not signed")
}

func TestAnAssertionKeepsToItsKeysAlgorithm(t *testing.T) {
	s, key := newSite(t), value(rsa.GenerateKey(rand.Reader, 2048))
	for marked, other := range map[string]string{"PS256": "RS256", "RS256": "PS256"} {
		s.useJWKs("machine", markedKey(key, "alg", marked))
		s.postAsserted("/token", s.assertion("machine", marked, key, nil)).Tokens(t)
		refused(t, s.postAsserted("/token", s.assertion("machine", other, key, nil)), 401, "invalid_client", "alg that the key allows")
	}
	edKey := newSelfKey().private
	s.useJWKs("machine", markedKey(edKey, "alg", "Ed25519"))
	s.postAsserted("/token", s.assertion("machine", "EdDSA", edKey, nil)).Tokens(t)
}

func TestATypedAssertionIsForTheIssuerAlone(t *testing.T) {
	s, key := newSite(t), newAppKey()
	s.useKeys("machine", key)
	for _, typ := range []string{"client-authentication+jwt", "application/Client-Authentication+JWT"} {
		s.postAsserted("/token", s.assertionWithHeader(key, s.URL, "typ", typ)).Tokens(t)
		for _, route := range []string{"/token", "/par"} {
			assertion := s.assertionWithHeader(key, s.URL+route, "typ", typ)
			refused(t, s.postAsserted(route, assertion), 401, "invalid_client", "must be the issuer")
		}
	}
	s.postAsserted("/token", s.assertionWithHeader(key, s.URL+"/token", "typ", "JWT")).Tokens(t)
}

func TestOnlyTheAppsOwnLiveTokenLiftsTheLimitOnAssertions(t *testing.T) {
	s, key := newOpenSite(t), newAppKey()
	s.changeApp("web", func(a *registry.App) { a.Door = registry.DoorRegistration })
	old, lapsedCode := s.connect(s.app), s.app.Code(t, s.alice, pkce...)
	s.advance(time.Hour)
	own, others, revoked, code := s.connect(s.app), s.connect(s.other), s.connect(s.app), s.app.Code(t, s.alice, pkce...)
	equal(t, s.app.Post("/revoke", "token", revoked.Refresh).Status, 200)
	s.useKeys("web", key)
	limited := func(route string, pairs ...string) bool {
		return s.postAsserted(route, s.assertion("web", "ES256", key, nil), pairs...).Status == 429
	}
	for range 10 {
		equal(t, limited("/introspect", "token", "junk"), false)
	}
	for name, token := range map[string]string{
		"expired": old.Access, "lapsed code": lapsedCode, "revoked access": revoked.Access, "revoked refresh": revoked.Refresh,
		"another app's access": others.Access, "another app's refresh": others.Refresh,
	} {
		if !limited("/introspect", "token", token) {
			t.Errorf("%s: the token lifted the limit", name)
		}
	}
	for _, route := range []string{"/token", "/par", "/device_authorization"} {
		equal(t, limited(route, "token", own.Access, "code", code, "refresh_token", own.Refresh), true)
	}
	equal(t, limited("/introspect", "token", own.Access), false)
	equal(t, limited("/token", "grant_type", "refresh_token", "refresh_token", own.Refresh), false)
	equal(t, limited("/token", "grant_type", "authorization_code", "code", code), false)
	equal(t, limited("/revoke", "token", old.Refresh), false)
}
