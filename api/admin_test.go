package api_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"net/http/httptest"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const shopJSON = `{"name": "Shop", "redirect_uris": ["` + callback + `"], "scopes": ["read", "write"]`

// console is a site whose admin API is at an address of its own, and a caller of it.
type console struct {
	*site
	caller      apitest.App
	base, token string
	db          *sql.DB
	admin       *admin.Admin
}

func newConsole(t *testing.T) *console {
	t.Parallel()
	c := &console{site: newSite(t)}
	c.db = value(sql.Open("sqlite", "file:"+filepath.Join(c.dir, "registry")+"?_txlock=immediate&_pragma=busy_timeout(5000)&_pragma=synchronous(off)"))
	t.Cleanup(func() { c.db.Close() })
	managed := admin.NewRegistry(c.db, false, "")
	must(t, managed.Sync(t.Context()))
	c.admin = admin.New(admin.Options{Issuer: c.issuer, Registry: managed, Audit: c.options.Audit})
	// There is no other replica to fall behind.
	c.hooks.Managed = admin.New(admin.Options{Issuer: c.issuer, Registry: managed, Settle: time.Hour}).Managed()
	c.apps = value(registry.AddApps(c.apps, &registry.App{
		ID: "console", Name: "Console", SecretHash: registry.HashSecret(appSecret), Grants: []string{"client_credentials"},
		RedirectURIs: []string{callback}, Audiences: []string{c.URL + "/admin", apiA}, Scopes: []string{"admin:apps", "admin:grants"},
	}))
	c.reload()

	options := c.options
	options.Admin, options.AdminAPI, options.AdminApart = c.admin, true, true
	server := value(api.New(options))
	web, front := httptest.NewServer(server.AdminHandler()), httptest.NewServer(server)
	t.Cleanup(web.Close)
	t.Cleanup(front.Close)
	c.caller = apitest.App{Server: c.URL, ID: "console", Secret: appSecret, RedirectURI: callback}
	c.base, c.token = web.URL+"/admin/v1", c.own().Access
	for _, without := range []string{c.URL, front.URL} {
		equal(t, apitest.Do("GET", without+"/admin/v1/apps", "", "Authorization", "Bearer "+c.token).Status, 404)
	}
	return c
}

func (c *console) own(pairs ...string) apitest.Tokens {
	return c.caller.Post("/token", append(pairs, "grant_type", "client_credentials")...).Tokens(c.t)
}

func (c *console) do(method, path, body string, headers ...string) *apitest.Reply {
	return apitest.Do(method, c.base+path, body, append(headers, "Authorization", "Bearer "+c.token, "Content-Type", "application/json")...)
}

func (c *console) addShop(more string) apitest.App {
	c.t.Helper()
	r := c.do("POST", "/apps", shopJSON+more+"}")
	if r.Status != 201 {
		c.t.Fatal(r)
	}
	return apitest.App{Server: c.URL, ID: r.Field("app_id"), Secret: r.Field("app_secret"), RedirectURI: callback}
}

// pages follows next, and returns a member of every item.
func (c *console) pages(path, list, member string) (values []string) {
	for after := ""; ; {
		var page map[string]json.RawMessage
		var items []map[string]any
		r := c.do("GET", path+"&limit=2&after="+url.QueryEscape(after), "")
		must(c.t, json.Unmarshal([]byte(r.Body), &page))
		must(c.t, json.Unmarshal(page[list], &items))
		for _, item := range items {
			values = append(values, item[member].(string))
		}
		if after = r.Field("next"); after == "" {
			return values
		}
	}
}

func TestAdminAPITakesOnlyAFileAppsOwnToken(t *testing.T) {
	c := newConsole(t)
	good := c.token
	refusedWith := func(token string, status int, code, cause string) {
		t.Helper()
		c.token = token
		r := c.do("GET", "/apps", "")
		refused(t, r, status, code, cause)
		contains(t, r.Header.Get("WWW-Authenticate"), code)
		c.token = good
	}
	refused(t, apitest.Do("GET", c.base+"/apps", ""), 401, "invalid_token", "Authorization")
	refusedWith("x", 401, "invalid_token", "not an access token")
	refusedWith(c.own("resource", apiA).Access, 401, "invalid_token", "audience")
	refusedWith(c.own("scope", "admin:grants").Access, 403, "insufficient_scope", "admin:apps")
	refusedWith(c.caller.Grant(t, c.alice, "scope", "admin:apps").Access, 401, "invalid_token", "client_credentials")

	// A command, or a change of the issuer's URL, may give a managed app the audience.
	shop := c.addShop(`, "grants": ["client_credentials"]`)
	_, err := c.db.Exec(`UPDATE tokenmint_apps SET app = json_set(app, '$.audiences', json_array($1), '$.scopes', json_array('admin:apps'))`, c.URL+"/admin")
	must(t, err)
	equal(t, c.do("PATCH", "/apps/"+shop.ID, `{"owner": "x"}`).Status, 200)
	refused(t, shop.Post("/token", "grant_type", "client_credentials"), 401, "invalid_client", "apps.yaml")
	equal(t, c.do("PATCH", "/apps/"+shop.ID, `{"audiences": null}`).Status, 200)
	refusedWith(shop.Post("/token", "grant_type", "client_credentials").Tokens(t).Access, 401, "invalid_token", "audience")

	revoked := c.own().Access
	c.caller.Post("/revoke", "token", revoked)
	refusedWith(revoked, 401, "invalid_token", "revoked")
	c.changeApp("console", func(a *registry.App) { a.Disabled = true })
	refusedWith(good, 401, "invalid_token", "revoked")
}

func TestAdminAPIManagesAnApp(t *testing.T) {
	c := newConsole(t)
	shop := c.addShop(`, "owner": "team-1", "access_ttl": "5m", "claims": {"tier": 3, "org": {"id": 12345678901234567890, "name": "A"}}`)
	path := "/apps/" + shop.ID
	tokens := shop.Grant(t, c.alice)
	shown := c.do("GET", path, "")
	equal(t, strings.Contains(shown.Body, "secret"), false)
	equal(t, c.do("PATCH", path, shown.Body).Header.Get("ETag"), shown.Header.Get("ETag"))

	patch := `{"name": " New ", "access_ttl": null, "claims": {"tier": null, "org": {"name": "B"}}}`
	patched := c.do("PATCH", path, patch, "If-Match", `"other", `+shown.Header.Get("ETag"))
	contains(t, patched.Body, `"name":"New"`, `"claims":{"org":{"id":12345678901234567890,"name":"B"}}`, "team-1")
	equal(t, patched.Field("access_ttl"), "")
	for _, call := range [][3]string{{"PATCH", path, patch}, {"DELETE", path}, {"POST", path + "/secret"}} {
		refused(t, c.do(call[0], call[1], call[2], "If-Match", shown.Header.Get("ETag")), 412, "precondition_failed", "ETag")
		refused(t, c.do(call[0], strings.Replace(call[1], shop.ID, "web", 1), call[2]), 409, "conflict", "apps.yaml")
		refused(t, c.do(call[0], strings.Replace(call[1], shop.ID, "none", 1), call[2]), 404, "not_found", "none")
	}
	equal(t, c.do("GET", "/apps/web", "").Field("name"), "Web App")

	old := shop
	shop.Secret = c.do("POST", path+"/secret", `{"overlap": "1m"}`).Field("app_secret")
	equal(t, old.Active(tokens.Access)+shop.Active(tokens.Access), "truetrue")
	c.advance(2 * time.Minute)
	equal(t, old.Refresh(tokens.Refresh).Status, 401)

	equal(t, c.do("PATCH", path, `{"disabled": true}`).Field("disabled"), "true")
	contains(t, c.list(), shop.ID)
	equal(t, c.do("PATCH", path, `{"disabled": false}`).Status, 200)
	refused(t, shop.Refresh(tokens.Refresh), 400, "invalid_grant", "")
	contains(t, c.log.String(), "event=app_added", "event=app_changed", "event=app_secret_replaced", "by=console")
	equal(t, strings.Contains(c.log.String(), "tms_"), false)
}

func TestASuccessorInheritsNothing(t *testing.T) {
	c := newConsole(t)
	for id, remove := range map[string]func(){
		"a/b%2F": func() { // the caller has hung up by the time that the work begins
			ctx, hangUp := context.WithCancel(t.Context())
			hangUp()
			value(c.admin.Remove(ctx, admin.Ref{ID: "a/b%2F"}))
		},
		"c/d%": func() { equal(t, c.do("DELETE", "/apps/"+url.PathEscape("c/d%"), "").Status, 204) },
		"web":  func() { c.apps = value(registry.RemoveApp(c.apps, "web")); c.reload() },
	} {
		app, again := c.app, `, "app_id": "`+id+`", "app_secret": "`+appSecret+`"`
		if id != "web" {
			app = c.addShop(again)
		}
		tokens, code := app.Grant(t, c.alice), app.Code(t, c.alice)
		refused(t, c.do("POST", "/apps", shopJSON+again+"}"), 409, "conflict", "app_id")
		remove()
		app = c.addShop(again)
		equal(t, app.Active(tokens.Access), "false")
		refused(t, app.Refresh(tokens.Refresh), 400, "invalid_grant", "")
		refused(t, app.Exchange(code), 400, "invalid_grant", "")
		equal(t, len(c.alice.Get(app.AuthorizeURL()).Scopes()), 2)
	}
}

func TestASuccessorRevivesNoOwnToken(t *testing.T) {
	c := newConsole(t)
	machine := apitest.App{Server: c.URL, ID: "machine", Secret: awkwardSecret}
	token := machine.Post("/token", "grant_type", "client_credentials").Tokens(t).Access
	entry := c.do("GET", "/apps/machine", "").Body
	c.apps = value(registry.RemoveApp(c.apps, "machine"))
	c.reload()
	machine.Secret = c.do("POST", "/apps", entry).Field("app_secret")
	equal(t, machine.Active(token), "false")
}

func TestAnIdempotencyKeyMakesOneApp(t *testing.T) {
	c := newConsole(t)
	post := func(key, more string) *apitest.Reply {
		return c.do("POST", "/apps", shopJSON+`, "owner": "o"`+more+"}", "Idempotency-Key", key)
	}
	replies := make([]*apitest.Reply, 4)
	var wg sync.WaitGroup
	for i := range replies {
		wg.Go(func() { replies[i] = post("one", "") })
	}
	wg.Wait()
	slices.SortFunc(replies, func(a, b *apitest.Reply) int { return b.Status - a.Status })
	first := replies[0]
	equal(t, first.Status, 201)
	for _, r := range replies[1:] {
		equal(t, r.Status, 200)
		equal(t, r.Field("app_id")+r.Field("app_secret"), first.Field("app_id"))
	}
	apitest.App{Server: c.URL, ID: first.Field("app_id"), Secret: first.Field("app_secret"), RedirectURI: callback}.Grant(t, c.alice)

	own := `, "app_secret": "` + appSecret + `"`
	refused(t, post("one", own), 409, "conflict", "another secret")
	equal(t, post("two", own).Status, 201)
	equal(t, post("two", own).Status, 200)
	equal(t, post("two", `, "rate_limit": 5`).Status, 201) // another app is never taken for a repeat
	equal(t, len(c.pages("/apps?owner=o", "apps", "app_id")), 3)
	equal(t, strings.Count(c.log.String(), "event=app_added"), 3)
}

func TestAdminAPINamesTheFieldAtFault(t *testing.T) {
	c := newConsole(t)
	path := "/apps/" + c.addShop("").ID
	before := c.do("GET", "/apps", "").Body
	for _, member := range []string{
		`"name": ""`, `"name": 3`, `"name": "a\u202eb"`, `"title": "x"`, `"Name": "x"`, `"secret_sha256": "x"`, `"app_secret": "short"`,
		`"redirect_uris": "https://a.example/"`, `"redirect_uris": ["http://a.example/"]`, `"scopes": [null]`, `"scopes": ["a b"]`,
		`"grants": ["password"]`, `"access_ttl": 300`, `"access_ttl": "soon"`, `"access_ttl": "2d"`, `"rate_limit": 1.5`, `"disabled": "yes"`,
		`"claims": {"sub": "root"}`, `"claims": []`, `"jwks": {"keys": []}`, `"jwks_uri": "ftp://a.example/"`, `"alg": "none"`,
		`"door": "portal"`, `"reviewed": true`, `"created": "2020-01-01T00:00:00Z"`, `"owner": "a\u0000"`, `"app_id": "a b"`, `"app_id": ".."`,
		`"audiences": ["` + c.URL + `/admin"]`, `"audiences": ["` + strings.ToUpper(c.URL) + `/x/../%61dmin/"]`, `"serves": ["` + c.URL + `/admin"]`,
	} {
		for _, r := range []*apitest.Reply{c.do("POST", "/apps", shopJSON+", "+member+"}"), c.do("PATCH", path, "{"+member+"}")} {
			if r.Status != 400 || r.Field("field") != strings.Split(member, `"`)[1] {
				t.Errorf("%s: %v", member, r)
			}
		}
	}
	for _, body := range []string{"", "[]", "null", "{", "{} {}", "name=x", "{\"name\": \"\xff\"}", `{"public": true}`} {
		equal(t, c.do("PATCH", path, body).Status, 400)
	}
	for _, body := range []string{`{"overlap": "2y"}`, `{"overlap": "400d"}`, `{"overlap": 0}`, `{"overlpa": "0s"}`} {
		refused(t, c.do("POST", path+"/secret", body), 400, "invalid_request", "overl")
	}
	for _, target := range []string{"/apps?limit=0", "/apps?limit=1001", "/apps?onwer=x", "/grants", "/grants?user=", "/grants?app=web&after=x"} {
		equal(t, c.do("GET", target, "").Status, 400)
	}
	equal(t, c.do("GET", "/apps", "").Body, before)
}

func TestAdminAPIPagesAndRevokesGrants(t *testing.T) {
	c := newConsole(t)
	for _, id := range []string{"z", "a", "n"} {
		c.addShop(`, "owner": "team-1", "app_id": "` + id + `"`)
	}
	equal(t, strings.Join(c.pages("/apps?", "apps", "app_id"), " "), "a console machine n native other web z")
	equal(t, strings.Join(c.pages("/apps?owner=team-1", "apps", "app_id"), " "), "a n z")

	bob, ids := apitest.NewBrowser("bob", password), []string{}
	for range 5 {
		ids = append(ids, apitest.Claim(c.app.Grant(t, c.alice).Access, "grant_id"))
	}
	other, bobs := c.other.Grant(t, c.alice), c.app.Grant(t, bob)
	slices.Sort(ids)
	equal(t, strings.Join(c.pages("/grants?user=alice&app=web", "grants", "grant_id"), " "), strings.Join(ids, " "))
	equal(t, len(c.pages("/grants?user=id-alice", "grants", "user")), 6)
	equal(t, len(c.pages("/grants?user=nobody", "grants", "user")), 0)

	for _, careless := range []string{"", "?user=&app=web", "?usr=alice&app=web", "?user=alice&user=bob"} {
		equal(t, c.do("DELETE", "/grants"+careless, "").Status, 400)
	}
	equal(t, c.do("DELETE", "/grants?user=nobody", "").Status, 404)
	equal(t, c.do("DELETE", "/grants?app=typo", "").Status, 404)
	equal(t, strings.Contains(c.list(), "typo"), false)
	for range 2 {
		equal(t, c.do("DELETE", "/grants?user=alice&app=web", "").Status, 204)
	}
	equal(t, strings.Join(c.pages("/grants?app=web", "grants", "user"), " ")+c.other.Active(other.Access), "bobtrue")
	equal(t, c.alice.Get(c.app.AuthorizeURL()).AsksPassword(), false)
	equal(t, c.do("DELETE", "/grants?user=alice", "").Status, 204)
	equal(t, c.alice.Get(c.app.AuthorizeURL()).AsksPassword(), true)
	equal(t, c.other.Active(other.Access)+c.app.Active(bobs.Access), "falsetrue")
	equal(t, c.do("DELETE", "/grants?app=web", "").Status, 204)
	equal(t, c.app.Active(bobs.Access), "false")
	contains(t, c.log.String(), `event=grants_revoked user=alice app_id=web grants=5 by=console`)
}
