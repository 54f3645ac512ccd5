package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// clientMetadata has the usual redirect URI, unless members name their own.
func clientMetadata(members string) string {
	return `{"redirect_uris":["` + callback + `"],` + members + `}`
}

func (s *openSite) register(members string) *apitest.Reply {
	return apitest.Do("POST", s.URL+"/register", clientMetadata(members), "Content-Type", "application/json")
}

func (s *openSite) appOf(r *apitest.Reply) apitest.App {
	s.t.Helper()
	if r.Status != 201 {
		s.t.Fatalf("not registered: %v", r)
	}
	return apitest.App{Server: s.URL, ID: r.Field("client_id"), Secret: r.Field("client_secret"), RedirectURI: callback}
}

func manageRegistration(r *apitest.Reply, method, members string) *apitest.Reply {
	if members != "" {
		members = clientMetadata(`"client_id":"` + r.Field("client_id") + `",` + members)
	}
	return apitest.Do(method, r.Field("registration_client_uri"), members,
		"Content-Type", "application/json", "Authorization", "Bearer "+r.Field("registration_access_token"))
}

func TestRegistrationKeepsOnlyWhatIsOnOffer(t *testing.T) {
	s := newOpenSite(t)
	r := s.register(`"client_id":"web","client_secret":"mine","client_name":" 笔记 ","scope":"admin:apps read","logo_uri":null,"jwks_uri":"",
		"grant_types":["authorization_code","client_credentials","implicit"],"skip_consent":true,"reviewed":true,"token_endpoint_auth_method":"client_secret_post"`)
	app := s.appOf(r)
	equal(t, strings.TrimSpace(r.Body), fmt.Sprintf(`{"client_id":%q,"client_secret":%q,"client_name":"笔记","redirect_uris":[%q],`+
		`"grant_types":["authorization_code","refresh_token"],"scope":"read","token_endpoint_auth_method":"client_secret_post","response_types":["code"],`+
		`"client_id_issued_at":%d,"client_secret_expires_at":0,"registration_access_token":%q,"registration_client_uri":%q}`,
		app.ID, app.Secret, callback, epoch.Unix(), r.Field("registration_access_token"), s.URL+"/register/"+app.ID))
	equal(t, r.Header.Get("Cache-Control"), "no-store")
	equal(t, app.ID != "web" && app.Secret != "mine", true)
	shown(t, s.consentPage(app), 200, "笔记", notReviewed)
	equal(t, s.connect(app).Scope, "read")
	for _, secret := range []string{app.Secret, r.Field("registration_access_token")} {
		equal(t, strings.Contains(s.log.String(), secret), false)
	}

	r = s.register(`"scope":"foreign","token_endpoint_auth_method":"none","redirect_uris":["editor://ide/cb","http://localhost:1/cb","editor://ide/cb"]`)
	app = s.appOf(r)
	equal(t, r.Field("scope")+r.Field("client_secret")+r.Field("client_secret_expires_at"), "read write")
	app.RedirectURI = "http://localhost:2/cb"
	s.connect(app)

	r = s.register(`"token_endpoint_auth_method":"none","redirect_uris":null,"grant_types":["urn:ietf:params:oauth:grant-type:device_code"]`)
	equal(t, r.Field("grant_types")+r.Field("redirect_uris"), `["urn:ietf:params:oauth:grant-type:device_code","refresh_token"][]`)
}

func TestRegistrationWithKeys(t *testing.T) {
	s, key := newOpenSite(t), newSelfKey()
	s.files.Store("/keys", key.jwks())
	withEncryption := strings.Replace(key.jwks(), "[", `[{"kty":"OKP","crv":"X25519","use":"enc"},`, 1)
	for _, keys := range []string{`"jwks":` + withEncryption, `"jwks_uri":"` + s.host.URL + `/keys"`} {
		app := s.appOf(s.register(`"token_endpoint_auth_method":"private_key_jwt",` + keys))
		equal(t, app.Secret, "")
		s.asKey(key, app.ID, "/token", "grant_type", "authorization_code", "code", app.Code(t, s.alice), "redirect_uri", callback).Tokens(t)
	}
	bound := s.appOf(s.register(`"dpop_bound_access_tokens":true`))
	contains(t, bound.Exchange(bound.Code(t, s.alice)).Field("error_description"), "DPoP")
}

func TestBadRegistrations(t *testing.T) {
	s := newOpenSite(t)
	s.changePolicy(func(p *issuer.Policy) { p.Hosts = []string{"app.example"} })
	const keyed = `"token_endpoint_auth_method":"private_key_jwt"`
	for members, cause := range map[string]string{
		`"redirect_uris":[]`:                                "redirect_uris: the app needs",
		`"redirect_uris":"x"`:                               "redirect_uris: it holds a JSON string",
		`"redirect_uris":["http://app.example/cb"]`:         "redirect_uris: 'http://app.example/cb' is not encrypted",
		`"redirect_uris":["https://app.example/#x"]`:        "redirect_uris: 'https://app.example/#x' has a fragment (RFC 6749 section 3.1.2)",
		`"redirect_uris":["https://%D0%B0pp.example"]`:      "redirect_uris: 'https://%D0%B0pp.example' has a percent-encoded host",
		`"client_name":"\u3164"`:                            "client_name: it has no letter",
		`"client_name":"a\nb"`:                              "client_name:",
		`"client_name":"` + strings.Repeat("x", 61) + `"`:   "client_name: it is longer",
		`"grant_types":["client_credentials"]`:              "grant_types:",
		`"token_endpoint_auth_method":"tls_client_auth"`:    "token_endpoint_auth_method:",
		`"id_token_signed_response_alg":"none"`:             "id_token_signed_response_alg:",
		keyed:                                               "needs jwks or jwks_uri",
		keyed + `,"jwks":{"keys":[{"kty":"oct","k":"AA"}]}`: "private member",
		keyed + `,"jwks":[]`:                                "not a JWK Set",
		keyed + `,"jwks_uri":"` + s.host.URL + `/keys"`:     "fetches nothing from that host",
		`broken`: "must be a JSON object",
	} {
		code := "invalid_client_metadata"
		if strings.HasPrefix(cause, "redirect_uris") {
			code = "invalid_redirect_uri"
		}
		refused(t, s.register(members), 400, code, cause)
	}
	equal(t, len(value(s.admin.Apps(t.Context(), admin.Query{Door: registry.DoorRegistration}, 9))), 0)
}

func TestManagingARegistration(t *testing.T) {
	s := newOpenSite(t)
	r, other := s.register(`"client_name":"One"`), s.register(`"client_name":"Other"`)
	app := s.appOf(r)
	for uri, token := range map[string]string{app.ID: other.Field("registration_access_token"), other.Field("client_id"): "", "web": appSecret, "nobody": "x"} {
		for _, method := range []string{"GET", "PUT", "DELETE"} {
			reply := apitest.Do(method, s.URL+"/register/"+uri, "", "Authorization", "Bearer "+token)
			refused(t, reply, 401, "invalid_token", "registration_access_token")
			contains(t, reply.Header.Get("WWW-Authenticate"), "Bearer")
		}
	}
	read := manageRegistration(r, "GET", "")
	equal(t, read.Field("client_name")+read.Field("client_secret"), "One")

	s.operate(app.ID, func(a *registry.App) { a.Reviewed = true })
	for members, cause := range map[string]string{`"client_id":"web"`: "client_id", `"client_secret":"x"`: "client_secret", `"token_endpoint_auth_method":"none"`: "to or from none"} {
		refused(t, manageRegistration(r, "PUT", members), 400, "invalid_client_metadata", cause)
	}
	equal(t, manageRegistration(r, "PUT", `"client_name":"One","scope":"read","client_secret":"`+app.Secret+`"`).Field("scope"), "read")
	equal(t, strings.Contains(s.consentPage(app).Body, notReviewed), false)
	equal(t, manageRegistration(r, "PUT", `"client_name":"Two"`).Field("scope"), "read write")
	shown(t, s.consentPage(app), 200, "Two", notReviewed)

	s.operate(other.Field("client_id"), func(a *registry.App) { a.Disabled = true })
	refused(t, manageRegistration(other, "PUT", `"client_name":"Back"`), 403, "access_denied", "disabled")

	tokens := s.connect(app)
	equal(t, manageRegistration(r, "DELETE", "").Status, 204)
	equal(t, manageRegistration(r, "GET", "").Status, 401)
	equal(t, app.Refresh(tokens.Refresh).Field("error"), "invalid_client")
	contains(t, s.list(), app.ID)
}

func TestRegistrationFloodHarmsNoAppInUse(t *testing.T) {
	s := newOpenSite(t)
	r, unmarked := s.register(`"client_name":"Used"`), s.appOf(s.register(`"client_name":"Unmarked"`))
	tokens := s.connect(s.appOf(r))
	must(t, s.admin.SaveUses(t.Context()))
	var idle *apitest.Reply
	for range 98 {
		idle = s.register(`"client_name":"Idle"`)
		equal(t, idle.Status, 201)
	}
	late := s.register(`"client_name":"Late"`)
	refused(t, late, 429, "temporarily_unavailable", "too fast")
	equal(t, late.Header.Get("Retry-After"), "1")
	equal(t, manageRegistration(r, "PUT", `"client_name":"Still used"`).Status, 200)
	s.advance(time.Second)
	equal(t, s.register(`"client_name":"Late"`).Status, 201)

	// Another replica sweeps, and knows nothing of this first use.
	more := s.connect(unmarked)
	s.advance(7*day + time.Second)
	must(t, admin.New(admin.Options{Issuer: s.issuer, Registry: s.hooks.Managed.(*admin.Registry)}).RemoveUnused(t.Context()))
	equal(t, manageRegistration(idle, "GET", "").Status, 401)
	s.appOf(r).Refresh(tokens.Refresh).Tokens(t)
	unmarked.Refresh(more.Refresh).Tokens(t)
}
