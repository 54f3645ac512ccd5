package api_test

import (
	"encoding/base64"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/internal/dpop/dpoptest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestAQueryThatCannotBeDecodedIsRefused(t *testing.T) {
	open, platform, upstream := newOpenSite(t), newSite(t, withPlatform), new(mockProvider).site(t)
	for _, page := range []string{
		open.URL + "/account", open.URL + "/developer", open.URL + "/device", platform.URL + "/signin/platform", upstream.URL + "/signin/callback",
	} {
		shown(t, apitest.Do("GET", page+"?a=%zz", ""), 400, "percent-encoded")
	}
	open.list()
	for query, cause := range map[string]string{"a=%zz": "percent-encoded", "wait=-1": "whole number", "after=1&after=2": "more than once"} {
		refused(t, apitest.Do("GET", open.URL+"/revocations?"+query, ""), 400, "invalid_request", cause)
	}
}

func TestARepeatedParameterIsRefusedAtEveryEndpoint(t *testing.T) {
	s := newSite(t)
	s.changeApp("web", func(a *registry.App) { a.Grants = []string{registry.GrantDeviceCode} })
	access := s.app.Grant(t, s.alice).Access
	refused(t, s.app.Post("/device_authorization", "scope", "read", "scope", "write"), 400, "invalid_request", "more than once")
	for _, route := range []string{"/introspect", "/revoke"} {
		refused(t, s.app.Post(route, "token", access, "token", "other"), 400, "invalid_request", "more than once")
	}
	equal(t, s.app.Active(access), "true")
	refused(t, apitest.Do("POST", s.URL+"/token", "client_id=web&client_id=other"), 400, "invalid_request", "more than once")
	shown(t, s.alice.Get(s.pushedURL(push(s.app))+"&client_id=other"), 400, "more than once")
}

func TestAnAppAuthenticatesInOneWayAtATime(t *testing.T) {
	s, key := newSite(t), newAppKey()
	s.useKeys("machine", key)
	basic := "Basic " + base64.StdEncoding.EncodeToString([]byte("web:"+appSecret))
	twice := apitest.Do("POST", s.URL+"/introspect", "token=x", "Authorization", basic, "Authorization", basic)
	refused(t, twice, 400, "invalid_request", "more than once")
	both := s.app.Post("/token", "grant_type", "client_credentials",
		"client_assertion_type", assertionType, "client_assertion", s.assertion("machine", "ES256", key, nil))
	refused(t, both, 400, "invalid_request", "one of them")
}

func TestAuthorizationParametersOfTheWrongForm(t *testing.T) {
	s := newSite(t)
	s.app.Grant(t, s.alice) // From here on, a good request gets a code at once.
	for _, c := range []struct {
		code, cause string
		params      []string
	}{
		{"invalid_request", "nonce", []string{"nonce", "\xff"}},
		{"invalid_request", "max_age", []string{"max_age", "soon"}},
		{"invalid_request", "dpop_jkt", []string{"dpop_jkt", challenge + "\n"}},
		{"invalid_request", "dpop_jkt", []string{"dpop_jkt", strings.Repeat("A", 42) + "\n"}},
		{"invalid_request", "43 characters", []string{"code_challenge_method", "S256", "code_challenge", challenge + "\n"}},
		{"invalid_request", "43 characters", []string{"code_challenge_method", "S256", "code_challenge", strings.Repeat("A", 42) + "\n"}},
		{"invalid_target", "the limit is", slices.Repeat([]string{"resource", apiA}, 17)},
	} {
		redirected(t, s.alice.Get(s.app.AuthorizeURL(c.params...)), c.code, c.cause)
	}
	refused(t, push(s.app, "response_mode", "form_post", "state", "\xff"), 400, "invalid_request", "UTF-8")

	s.changeApp("web", func(a *registry.App) { a.Scopes = []string{"openid"} })
	redirected(t, s.alice.Get(s.app.AuthorizeURL()), "invalid_scope", "scope is missing")
}

func TestAVerifierOfTheWrongFormFailsThoughItMatches(t *testing.T) {
	s := newSite(t)
	for _, odd := range []string{strings.Repeat("a", 42), strings.Repeat("a", 129), verifier[:20] + " " + verifier[20:]} {
		code := s.app.Code(t, s.alice, "code_challenge_method", "S256", "code_challenge", oauth2.S256ChallengeFromVerifier(odd))
		refused(t, s.app.Exchange(code, "code_verifier", odd), 400, "invalid_grant", "43 to 128")
	}
}

func TestAnAssertionOfTheWrongForm(t *testing.T) {
	s, key := newSite(t), newAppKey()
	s.useKeys("machine", key)
	withHeader := func(name string, v any) string {
		claims := jwt.MapClaims{"iss": "machine", "sub": "machine", "aud": s.URL, "jti": name, "exp": s.now().Unix() + 60}
		unsigned := jwt.NewWithClaims(jwt.SigningMethodES256, claims)
		unsigned.Header[name] = v
		return value(unsigned.SignedString(key))
	}
	good := withHeader("typ", "JWT")
	for _, odd := range []string{
		withHeader("crit", []string{"x"}), withHeader("kid", 7), withHeader("padding", strings.Repeat("x", 8<<10)), good + ".", good + "!",
	} {
		refused(t, s.postAsserted("/token", odd), 401, "invalid_client", "well-formed")
	}
	s.postAsserted("/token", good).Tokens(t)

	refused(t, s.postAsserted("/par", s.assertion("machine", "ES256", key, jwt.MapClaims{"aud": apiA})), 401, "invalid_client", "one aud")
	s.useKeys("machine", key, newAppKey(), newAppKey(), newAppKey(), newAppKey())
	refused(t, s.postAsserted("/token", s.assertion("machine", "ES256", key, nil)), 401, "invalid_client", "kid must name one")
}

func TestABodyThatDoesNotArriveWholeIsRefused(t *testing.T) {
	s := newSite(t)
	form := apitest.Values("grant_type", "client_credentials", "client_id", "machine", "client_secret", awkwardSecret).Encode()
	for failure, status := range map[error]int{io.ErrUnexpectedEOF: 400, os.ErrDeadlineExceeded: 408} {
		request := httptest.NewRequest(http.MethodPost, "/token", io.MultiReader(strings.NewReader(form), iotest.ErrReader(failure)))
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		reply := httptest.NewRecorder()
		s.server.ServeHTTP(reply, request)
		refused(t, &apitest.Reply{Status: reply.Code, Body: reply.Body.String()}, status, "invalid_request", "the body")
	}
}

func TestAStoreWithoutSingleUseValuesTakesNoAssertionOrExchange(t *testing.T) {
	s := newSite(t, func(s *site) { s.wrap = func(store issuer.Store) issuer.Store { return struct{ issuer.Store }{store} } })
	key := newAppKey()
	s.useKeys("machine", key)
	refused(t, s.postAsserted("/token", s.assertion("machine", "ES256", key, nil)), 401, "invalid_client", "private_key_jwt")
	s.changeApp("other", func(a *registry.App) { a.Grants = []string{registry.GrantTokenExchange} })
	refused(t, s.exchange(s.app.Grant(t, s.alice).Access, nil), 400, "unsupported_grant_type", "token exchange")
}

func TestTokenRequestsThatNameTooLittleOrTooMuch(t *testing.T) {
	s := newSite(t)
	refused(t, s.app.Post("/introspect"), 400, "invalid_request", "token is missing")
	machine := apitest.App{Server: s.URL, ID: "machine", Secret: awkwardSecret}
	refused(t, machine.Post("/token", "grant_type", "client_credentials", "scope", "read openid"), 400, "invalid_scope", "about a user")
}

func TestACodeHasOneSpelling(t *testing.T) {
	s := newSite(t)
	for _, nonce := range []string{"a", "ab", "abc"} { // One of these codes ends with a whole group of base64.
		code := s.app.Code(t, s.alice, "nonce", nonce)
		for _, altered := range []string{strings.TrimPrefix(code, "tmc_"), code + "!"} {
			refused(t, s.app.Exchange(altered), 400, "invalid_grant", "altered")
		}
		s.app.Exchange(code).Tokens(t)
	}
}

func TestAProofForSomethingThatIsNoURLIsRefused(t *testing.T) {
	s := newSite(t)
	machine := apitest.App{Server: s.URL, ID: "machine", Secret: awkwardSecret}
	proof := dpoptest.NewKey().Proof(s.now(), "POST", "%zz", "")
	refused(t, postProven(machine, "/token", []string{proof}, "grant_type", "client_credentials"), 400, "invalid_dpop_proof", "htu")
}
