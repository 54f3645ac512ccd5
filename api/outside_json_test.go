package api_test

import (
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func nestedJSON(depth int) string {
	return strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth)
}

// unreadableJSON has values that Go would accept, by the cause of their refusal.
var unreadableJSON = map[string]string{"levels deep": nestedJSON(2800), "not UTF-8": "\"\xff\""}

// withMember returns the key's JWK Set, with one more member in the key.
func (k selfKey) withMember(member string) string {
	return strings.Replace(k.jwks(), `"kty"`, member+`,"kty"`, 1)
}

const keyedMetadata = `"token_endpoint_auth_method":"private_key_jwt","jwks":`

func TestStrangersJSONIsGuarded(t *testing.T) {
	s, key := newOpenSite(t), newSelfKey()
	registered := s.register(keyedMetadata + key.jwks())
	s.changeApp("machine", func(a *registry.App) { a.SecretHash, a.JWKSURI = "", s.host.URL+"/keys" })
	for cause, bad := range unreadableJSON {
		jwks := key.withMember(`"more":` + bad)
		refused(t, s.register(keyedMetadata+jwks), 400, "invalid_client_metadata", cause)
		refused(t, manageRegistration(registered, "PUT", keyedMetadata+jwks), 400, "invalid_client_metadata", cause)
		refused(t, s.publish("/app", `,"more":`+bad).Post("/token"), 401, "invalid_client", cause)
		s.files.Store("/keys", jwks)
		refused(t, s.asKey(key, "machine", "/token"), 503, "temporarily_unavailable", cause)
		s.forget()
	}
}

func TestAdministratorsJSONIsGuarded(t *testing.T) {
	c, s := newConsole(t), newSite(t, withPlatform)
	shop := c.addShop("")
	for cause, bad := range unreadableJSON {
		claims := `"claims":{"a":` + bad + `}`
		refused(t, c.do("POST", "/apps", shopJSON+","+claims+"}"), 400, "invalid_request", cause)
		refused(t, c.do("PATCH", "/apps/"+shop.ID, "{"+claims+"}"), 400, "invalid_request", cause)
		refused(t, s.reportAs("admin:signin", `{"challenge":"x","user":{"id":"1",`+claims+`}}`), 400, "invalid_request", cause)
	}
	refused(t, c.do("PATCH", "/apps/"+shop.ID, `{"claims":`+nestedJSON(9900)+`}`), 400, "invalid_request", "levels deep")
}

func TestOnlyKnownMembersOfAStrangersKeyAreKept(t *testing.T) {
	s, key := newOpenSite(t), newSelfKey()
	padded := key.withMember(`"more":` + nestedJSON(9))
	r := s.register(keyedMetadata + padded)
	equal(t, r.Field("jwks"), key.jwks())
	equal(t, s.asKey(key, r.Field("client_id"), "/revoke", "token", "x").Status, 200)
	equal(t, manageRegistration(r, "PUT", keyedMetadata+padded).Field("jwks"), key.jwks())
	refused(t, s.register(keyedMetadata+key.withMember(`"d":"AAAA"`)), 400, "invalid_client_metadata", "private member")

	document := s.publish("/app", ","+keyedMetadata+padded)
	equal(t, string(value(s.issuer.App(document.ID)).JWKS), key.jwks())
	s.files.Store("/keys", padded)
	equal(t, string(value(s.hooks.FetchKeys(&registry.App{JWKSURI: s.host.URL + "/keys"}, false))), key.jwks())
}

func TestKeysInTheRegistryListReadably(t *testing.T) {
	c, key := newConsole(t), newSelfKey()
	shop := c.addShop(`,"jwks":` + key.withMember(`"more":1`))
	var row string
	must(t, c.db.QueryRow(`SELECT app FROM tokenmint_apps`).Scan(&row))
	contains(t, row, key.jwks())

	// The previous release stored keys as they came.
	row = strings.Replace(row, key.jwks(), key.withMember(`"more":`+nestedJSON(900)+",\"bad\":\"\xff\""), 1)
	value(c.db.Exec(`UPDATE tokenmint_apps SET app = $1`, row))
	list := c.do("GET", "/apps", "").Body
	contains(t, list, key.jwks())
	must(t, registry.CheckJSON([]byte(list)))

	restarted := admin.NewRegistry(c.db, false, "")
	must(t, restarted.Sync(t.Context()))
	c.hooks.Managed = restarted
	c.reload()
	equal(t, c.postAsserted("/revoke", c.assertion(shop.ID, "EdDSA", key.private, nil), "token", "x").Status, 200)
}

func TestAnEmptyFilterIsRefused(t *testing.T) {
	c := newConsole(t)
	for _, path := range []string{"/apps?owner=", "/apps?owner", "/grants?user=&app=web", "/grants?user=alice&app="} {
		refused(t, c.do("GET", path, ""), 400, "invalid_request", "empty")
	}
	equal(t, c.do("GET", "/apps?after=&limit=", "").Status, 200)
}
