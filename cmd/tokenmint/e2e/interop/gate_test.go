//go:build interop

package interop

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

// TestGateRecipes sends the same requests through every front, which is the gate as a proxy or a gateway with its recipe.
// Each program starts once, and the APIs take turns at one address.
func TestGateRecipes(t *testing.T) {
	t.Parallel()
	r := newRig(t, audience, "articles:read", "articles:write", "repo", "repo/admin")
	fronts, proxy := r.startGateways(t), testbed.FreeAddress(t)
	fronts["proxy"] = proxy
	startGates := func() []*testbed.Process {
		return []*testbed.Process{r.startGate(t, "alone.sh", proxy), r.startGate(t, "asked.sh", "")}
	}
	gates := startGates()
	eachFront := func(t *testing.T, check func(t *testing.T, front string)) {
		for name, front := range fronts {
			t.Run(name, func(t *testing.T) { check(t, front) })
		}
	}
	reader := r.app.Grant(t, r.alice, "scope", "articles:read")
	tokens := map[string]string{
		"reader":     reader.Access,
		"writer":     r.app.Grant(t, r.alice, "scope", "articles:write").Access,
		"repo":       r.app.Grant(t, r.alice, "scope", "repo").Access,
		"repo/admin": r.app.Grant(t, r.alice, "scope", "repo/admin").Access,
		"app":        r.app.Post("/token", "grant_type", "client_credentials", "scope", "articles:read").Tokens(t).Access,
	}
	get := func(front string) *apitest.Reply {
		return apitest.Do("GET", "http://"+front+"/articles/1", "", "Authorization", "Bearer "+reader.Access)
	}
	proxyIsReady := func() bool { return apitest.Do("GET", "http://"+proxy+"/readyz", "").Status == 200 }

	for _, api := range []string{"Express", "gunicorn", "Tomcat"} {
		t.Run(api, func(t *testing.T) {
			r.startAPI(t, api)
			testbed.Eventually(t, "the proxy is ready", proxyIsReady)
			checkDangers(t, api, r.api)
			eachFront(t, func(t *testing.T, front string) {
				testbed.Eventually(t, "the front reaches the API", func() bool { return get(front).Status == 200 })
				for _, row := range slices.Concat(ordinary, hostile) {
					row.check(t, front, tokens[row.tokenName()])
				}
				checkStreamedUpload(t, front, tokens["writer"])
				checkEvents(t, front, reader.Access)
				checkWebSocket(t, front, reader.Access)
				checkRedirect(t, front, reader.Access)
				checkChallenges(t, front, reader.Access)
				checkPreflights(t, front)
				checkProofs(t, front, r.app)
			})
		})
		testbed.Eventually(t, "the proxy is not ready without its API", func() bool { return !proxyIsReady() })
	}

	equal(t, r.app.Post("/revoke", "token", reader.Refresh).Status, 200)
	t.Run("revoked", func(t *testing.T) {
		eachFront(t, func(t *testing.T, front string) {
			testbed.Eventually(t, "the token is refused", func() bool { return get(front).Status == 401 })
			refused(t, get(front), 401, "revoked")
		})
	})

	for _, gate := range gates {
		must(t, gate.Stop())
		equal(t, strings.Contains(gate.Log(), "eyJ"), false)
	}
	must(t, r.issuer.Stop())
	startGates()
	t.Run("no keys", func(t *testing.T) {
		eachFront(t, func(t *testing.T, front string) {
			testbed.Eventually(t, "the gate is up", func() bool { return apitest.Do("GET", "http://"+front+metadataPath, "").Status == 200 })
			reply := get(front)
			equal(t, reply.Status, 503)
			if front != fronts["Envoy"] { // It makes a 503 of its own.
				equal(t, reply.Header.Get("Retry-After"), "1")
			}
		})
	})
}

// refused expects one challenge, which a page from any origin can read.
func refused(t *testing.T, reply *apitest.Reply, status int, challenge string) {
	t.Helper()
	if got := reply.Header.Get("WWW-Authenticate"); reply.Status != status || !strings.Contains(got, challenge) {
		t.Errorf("got %v with the challenge %s, want %d with %s", reply, got, status, challenge)
	}
	equal(t, len(reply.Header.Values("WWW-Authenticate")), 1)
	equal(t, strings.Join(reply.Header.Values("Access-Control-Allow-Origin"), ", "), "*")
	equal(t, strings.Contains(reply.Header.Get("Access-Control-Expose-Headers"), "WWW-Authenticate"), true)
}

func checkChallenges(t *testing.T, front, token string) {
	refused(t, apitest.Do("GET", "http://"+front+"/articles/1", ""), 401, `resource_metadata="`+audience+metadataPath)
	refused(t, apitest.Do("GET", "http://"+front+"/drafts/1", "", "Authorization", "Bearer "+token), 403, `scope="articles:write"`)
	refused(t, apitest.Do("GET", "http://"+front+"/repo/1", "", "Authorization", "Bearer "+token), 403, `scope="repo/admin"`)
	equal(t, apitest.Do("GET", "http://"+front+metadataPath, "").Field("resource"), audience)
}

func checkPreflights(t *testing.T, front string) {
	const origin = "https://app.example"
	drafts := "http://" + front + "/drafts/1"
	preflight := []string{"Origin", origin, "Access-Control-Request-Method", "PUT", "Access-Control-Request-Headers", "authorization"}
	reply := apitest.Do("OPTIONS", drafts, "", preflight...)
	equal(t, reply.Status/100, 2)
	equal(t, reply.Body, "")
	equal(t, slices.Contains([]string{"*", origin}, reply.Header.Get("Access-Control-Allow-Origin")), true)
	equal(t, strings.Contains(reply.Header.Get("Access-Control-Allow-Headers"), "Authorization"), true)

	equal(t, apitest.Do("GET", drafts, "", append(preflight, "X-Forwarded-Method", "OPTIONS")...).Status/100, 4)
	refused(t, apitest.Do("OPTIONS", drafts, ""), 401, "Bearer")
}

func checkProofs(t *testing.T, front string, app apitest.App) {
	prove := newProver(t)
	form := apitest.Values("grant_type", "client_credentials", "client_id", app.ID, "client_secret", app.Secret)
	bound := apitest.Do("POST", app.Server+"/token", form.Encode(), "DPoP", prove("POST", app.Server+"/token", "")).Tokens(t).Access
	get := func(path string, headers ...string) *apitest.Reply {
		return apitest.Do("GET", "http://"+front+path, "", headers...)
	}
	withProof := []string{"Authorization", "DPoP " + bound, "DPoP", prove("GET", audience+"/articles/1", bound)}

	refused(t, get("/articles/1", "Authorization", "Bearer "+bound), 401, "bound")
	refused(t, get("/articles/2", withProof...), 401, "htu")
	equal(t, get("/articles/2", append(withProof, "X-Forwarded-Uri", "/articles/1")...).Status/100, 4)
	equal(t, get("/articles/1?page=2", withProof...).Field("route"), "articles")
	refused(t, get("/articles/1", withProof...), 401, "jti")
}

// newProver returns a function that makes DPoP proofs with one key.
func newProver(t *testing.T) func(method, url, accessToken string) string {
	public, private, _ := ed25519.GenerateKey(nil)
	encode := base64.RawURLEncoding.EncodeToString
	return func(method, url, accessToken string) string {
		claims := jwt.MapClaims{"jti": rand.Text(), "htm": method, "htu": url, "iat": time.Now().Unix()}
		if sum := sha256.Sum256([]byte(accessToken)); accessToken != "" {
			claims["ath"] = encode(sum[:])
		}
		proof := jwt.NewWithClaims(jwt.SigningMethodEdDSA, claims)
		proof.Header["typ"], proof.Header["jwk"] = "dpop+jwt", map[string]string{"kty": "OKP", "crv": "Ed25519", "x": encode(public)}
		signed, err := proof.SignedString(private)
		must(t, err)
		return signed
	}
}
