package api_test

import (
	"context"
	"errors"
	"log/slog"
	"net/url"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
	"github.com/tokenmint/tokenmint/revocation"
)

func adminRefuses(t *testing.T, err error, reason admin.Reason, cause string) {
	t.Helper()
	refusal, ok := errors.AsType[*admin.Refusal](err)
	if !ok || refusal.Reason != reason {
		t.Fatalf("got %v, want a refusal for reason %d", err, reason)
	}
	contains(t, refusal.Text, cause)
}

func TestRefusedAdminCallsChangeNothing(t *testing.T) {
	c := newConsole(t)
	c.config.Keys = value(keys.New(epoch)) // A new keyring has no EdDSA key.
	c.reload()
	c.token = c.own().Access
	shop, public := c.addShop(""), c.addShop(`, "public": true`)
	at := func(id string) string { return "/apps/" + url.PathEscape(id) }
	before := c.do("GET", "/apps", "").Body

	codes := map[int]string{400: "invalid_request", 404: "not_found", 409: "conflict"}
	for _, call := range []struct {
		method, path, body string
		status             int
		cause              string
	}{
		{"POST", "/apps", "[]", 400, "one JSON object"},
		{"POST", "/apps", "null", 400, "one JSON object"},
		{"POST", "/apps", shopJSON + ", \"owner\": \"\xff\"}", 400, "UTF-8"},
		{"POST", "/apps", shopJSON + `, "public": "yes"}`, 400, "true or false"},
		{"POST", "/apps?dry_run=true", shopJSON + "}", 400, "no such parameter"},
		{"POST", "/apps", shopJSON + `, "app_id": "https://shop.example/app"}`, 400, "document app"},
		{"POST", "/apps", shopJSON + `, "app_id": "."}`, 400, "no URL could name"},
		{"POST", "/apps", shopJSON + `, "app_id": ".."}`, 400, "no URL could name"},
		{"POST", "/apps", shopJSON + `, "public": true, "app_secret": "` + appSecret + `"}`, 400, "has no secret"},
		{"POST", "/apps", shopJSON + `, "alg": "EdDSA"}`, 400, "no EdDSA key"},
		{"GET", "/apps?%zz", "", 400, "percent-encoded"},
		{"GET", "/grants?app=web&limit=0", "", 400, "limit"},
		{"GET", "/grants?app=web&after=" + issuer.GrantID{}.String() + "zz", "", 400, "after"},
		{"DELETE", at("https://notes.example/app"), "", 404, "no app"},
		{"PATCH", at("web"), `{"rate_limit": -1}`, 409, registry.AppsFile},
		{"PATCH", at(public.ID), `{"public": false}`, 400, "cannot be changed"},
		{"PATCH", at(shop.ID), `{"app_secret": "` + appSecret + `"}`, 400, "/secret"},
		{"GET", at("nobody"), "", 404, "no app"},
		{"PATCH", at("%zz"), `{"disabled": true}`, 404, "no app"},
		{"PATCH", at("https://notes.example/"), `{"disabled": true}`, 404, "a whole host"},
		{"PATCH", at("https://notes.example/app"), `{"rate_limit": 5}`, 400, "what its document says"},
		{"PATCH", at("https://notes.example/app"), `{"reviewed": true}`, 400, "redirect_uris"},
		{"PATCH", at("https://notes.example"), `{"reviewed": true, "redirect_uris": ["` + callback + `"]}`, 400, "a host cannot"},
		{"PATCH", at(shop.ID), `{"managed": false, "name": "Moved"}`, 400, "managed"},
		{"DELETE", at(shop.ID) + "?dry_run=true", "", 400, "no such parameter"},
		{"POST", at(shop.ID) + "/secret", `{"app_secret": "` + shop.Secret + `"}`, 400, "secret already"},
		{"POST", at(public.ID) + "/secret", "", 409, "has no secret"},
	} {
		t.Log(call.method, call.path, call.body)
		refused(t, c.do(call.method, call.path, call.body), call.status, codes[call.status], call.cause)
	}
	refused(t, c.do("DELETE", at(shop.ID)+"?dry_run=true", "", "If-Match", "*"), 400, "invalid_request", "no such parameter")
	refused(t, c.do("DELETE", at("nobody"), "", "If-Match", "*"), 404, "not_found", "no app")
	refused(t, c.do("POST", "/apps", `{"scopes": ["read"]}`, "Idempotency-Key", "k"), 400, "invalid_request", "name")
	for _, scheme := range []string{"DPoP", "Basic"} {
		r := apitest.Do("DELETE", c.base+at(shop.ID), "", "Authorization", scheme+" "+c.token)
		refused(t, r, 401, "invalid_token", "Bearer")
	}
	split := apitest.Do("DELETE", c.base+at(shop.ID), "", "Authorization", "Bearer "+c.token[:9], "Authorization", c.token[9:])
	refused(t, split, 401, "invalid_token", "Bearer")
	equal(t, c.do("GET", "/apps", "").Body, before)
}

func TestAdminRulesHoldForCallersBesideTheAPI(t *testing.T) {
	c := newConsole(t)
	shop, ctx := c.addShop(""), t.Context()
	app := registry.App{Name: "New", Scopes: []string{"read"}, RedirectURIs: []string{callback}}

	_, err := c.admin.Add(ctx, admin.App{App: app})
	adminRefuses(t, err, admin.Conflict, registry.AppsFile)
	_, err = admin.New(admin.Options{Issuer: c.issuer}).Add(ctx, admin.App{App: app, Managed: true})
	adminRefuses(t, err, admin.Invalid, "no registry")
	_, err = c.admin.Update(ctx, admin.Ref{ID: shop.ID}, func(a *registry.App) error { a.Door = registry.DoorPortal; return nil })
	adminRefuses(t, err, admin.Invalid, "door")
	_, isNew, err := c.admin.AddOnce(ctx, admin.App{Managed: true}, "key")
	adminRefuses(t, err, admin.Invalid, "name")
	equal(t, isNew, false)

	tokens := shop.Grant(t, c.alice)
	_, err = c.admin.Revoke(ctx, "", "")
	adminRefuses(t, err, admin.Invalid, "name a user or an app")
	if _, err := c.admin.RemoveUser(ctx, "id-alice"); err == nil {
		t.Error("a server removed a user from the users file")
	}
	equal(t, value(c.issuer.RevokeGrant(ctx, issuer.GrantID{})), false)
	equal(t, shop.Active(tokens.Access), "true")
}

func TestAnAppThatIsEnabledDuringItsRemovalStays(t *testing.T) {
	c := newConsole(t)
	shop := c.addShop("")
	enable := func(context.Context, string, ...slog.Attr) {
		equal(t, c.do("PATCH", "/apps/"+shop.ID, `{"disabled": false}`).Status, 200)
	}
	remover := admin.New(admin.Options{Issuer: c.issuer, Registry: admin.NewRegistry(c.db, false, ""), Audit: enable})
	_, err := remover.Remove(t.Context(), admin.Ref{ID: shop.ID})
	adminRefuses(t, err, admin.Conflict, "enabled again")
	equal(t, c.do("GET", "/apps/"+shop.ID, "").Field("disabled"), "false")
}

func TestAChangeDoesNotBringBackAnAppDeletedMeanwhile(t *testing.T) {
	c := newConsole(t)
	shop, deleted := c.addShop(""), false
	_, err := c.admin.Update(t.Context(), admin.Ref{ID: shop.ID}, func(a *registry.App) error {
		if !deleted {
			deleted = true
			equal(t, c.do("DELETE", "/apps/"+shop.ID, "").Status, 204)
		}
		a.Name = "Renamed"
		return nil
	})
	adminRefuses(t, err, admin.NotFound, "no app")
	equal(t, c.do("GET", "/apps/"+shop.ID, "").Status, 404)
}

func TestAManagedAppCannotComeToServeTheAdminAPI(t *testing.T) {
	c := newConsole(t)
	c.config.URL = "https://earlier.example"
	c.reload()
	added := value(c.admin.Add(t.Context(), admin.App{App: registry.App{Name: "API", Serves: []string{c.URL + "/admin"}}, Managed: true}))
	c.config.URL = c.URL
	c.reload()
	server := apitest.App{Server: c.URL, ID: added.ID, Secret: added.Secret}
	refused(t, server.Post("/introspect", "token", c.token), 401, "invalid_client", "admin API's audience")
}

func TestGrantsThatGiveNoAccessAreNotListed(t *testing.T) {
	c := newConsole(t)
	listed := func() int { return len(c.pages("/grants?app=web", "grants", "grant_id")) }
	code := c.app.Code(t, c.alice)
	equal(t, listed(), 0)
	c.app.Exchange(code).Tokens(t)
	equal(t, listed(), 1)

	c.changeUser("alice", func(u *registry.User) { u.Disabled = true })
	equal(t, listed(), 0)
	c.changeUser("alice", func(u *registry.User) { u.Disabled = false })
	equal(t, listed(), 1)

	c.changeApp("web", func(a *registry.App) { a.RefreshIdleTTL = new(registry.Duration(time.Hour)) })
	c.advance(time.Hour)
	c.token = c.own().Access
	equal(t, listed(), 0)
}

func TestTheGrantsOfAUserWhoIsGoneCanBeRevoked(t *testing.T) {
	c := newConsole(t)
	tokens, users := c.app.Grant(t, c.alice), c.users
	c.users = value(registry.RemoveUser(users, "id-alice"))
	c.reload()
	equal(t, c.do("DELETE", "/grants?user=id-alice", "").Status, 204)
	c.users = users
	c.reload()
	refused(t, c.app.Refresh(tokens.Refresh), 400, "invalid_grant", "revoked")
}

// closedList is a store whose revocation list takes no entry.
type closedList struct{ issuer.Store }

func (closedList) Revoke(context.Context, time.Time, ...revocation.Entry) error {
	return errors.New("down")
}

func TestARevocationThatFailsIsNoSuccess(t *testing.T) {
	s := newSite(t, func(s *site) { s.wrap = func(store issuer.Store) issuer.Store { return closedList{store} } })
	_, err := admin.New(admin.Options{Issuer: s.issuer}).Revoke(t.Context(), "", "machine")
	equal(t, errors.Is(err, admin.ErrIncomplete), true)
}
