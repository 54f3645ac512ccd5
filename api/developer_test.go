package api_test

import (
	"html"
	"maps"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// portalFields fills in a form. Pairs replace the usual values, but add to the scopes.
func portalFields(pairs ...string) (all []string) {
	form := apitest.Values("name", "Mine", "redirect_uris", " "+callback+"\r\n\r\n")
	maps.Copy(form, apitest.Values(pairs...))
	form.Add("scope", "read")
	for name, values := range form {
		for _, v := range values {
			all = append(all, name, v)
		}
	}
	return all
}

func (s *openSite) enrol(b *apitest.Browser, pairs ...string) *apitest.Reply {
	return b.Submit(b.SignIn(b.Get(s.URL+"/developer")), portalFields(pairs...)...)
}

func onPortalPage(page *apitest.Reply, pattern string) string {
	if m := regexp.MustCompile(pattern).FindStringSubmatch(page.Text()); m != nil {
		return html.UnescapeString(m[1])
	}
	return ""
}

func (s *openSite) portalApp(page *apitest.Reply) apitest.App {
	return apitest.App{Server: s.URL, ID: onPortalPage(page, `id="app_id">(\w+)`), Secret: onPortalPage(page, `id="app_secret">(\w+)`), RedirectURI: callback}
}

func (s *openSite) portalApps() int {
	return len(value(s.admin.Apps(s.t.Context(), admin.Query{Door: registry.DoorPortal}, 99)))
}

func TestDeveloperPageGivesAWorkingLink(t *testing.T) {
	s := newOpenSite(t)
	for _, kind := range []string{"confidential", "public"} {
		page := s.enrol(s.alice, "type", kind, "name", `<i>"Mine"`)
		shown(t, page, 201, "&lt;i&gt;", s.URL+"/token")
		app := s.portalApp(page)
		equal(t, app.Secret == "", kind == "public")
		code := s.alice.Approve(onPortalPage(page, `id="try" href="([^"]+)`)).Field("code")
		equal(t, app.Exchange(code, "code_verifier", onPortalPage(page, `code_verifier=(\w+)`)).Tokens(t).Scope, "read")
		equal(t, s.portalApp(s.alice.Get(s.URL+"/developer?app="+app.ID)), apitest.App{Server: s.URL, ID: app.ID, RedirectURI: callback})
	}
}

func TestDeveloperMistakesKeepTheInput(t *testing.T) {
	s := newOpenSite(t)
	page := s.enrol(s.alice, "name", "a\u202eb", "redirect_uris", callback+"\n</textarea>", "scope", "admin:apps", "type", "public")
	shown(t, page, 400, `id="name-mistake"`, `id="scopes-mistake"`, "&lt;/textarea&gt;</code> cannot be used",
		callback+"\n&lt;/textarea&gt;</textarea>", `value="read" checked`, `value="public" checked`)
	shown(t, s.enrol(s.alice, "redirect_uris", " "), 400, `value="Mine"`, "from 1 to 20")
	shown(t, s.enrol(s.alice, "name", strings.Repeat("\u095b", 50)), 400, `id="name-mistake"`) // it is stored as twice as many
	equal(t, s.portalApps(), 0)
	equal(t, s.alice.Submit(page, portalFields()...).Status, 201)
}

func TestDeveloperFormsWorkOnce(t *testing.T) {
	s := newOpenSite(t)
	// Each is sent four times at once; it returns the one page that shows a secret.
	race := func(page *apitest.Reply, pairs ...string) (won *apitest.Reply) {
		var wg sync.WaitGroup
		replies := make([]*apitest.Reply, 4)
		for i := range replies {
			wg.Go(func() { replies[i] = s.alice.Submit(page, pairs...) })
		}
		wg.Wait()
		for _, r := range replies {
			if won == nil && s.portalApp(r).Secret != "" {
				won = r
			} else {
				shown(t, r, 409, "had been sent already")
				equal(t, s.portalApp(r).Secret, "")
			}
		}
		return won
	}
	page := race(s.alice.SignIn(s.alice.Get(s.URL+"/developer")), portalFields()...)
	equal(t, s.portalApps(), 1)
	old := s.portalApp(page)
	tokens := s.connect(old)

	page = race(page, "action", "secret")
	app := s.portalApp(page)
	equal(t, old.Refresh(tokens.Refresh).Field("error"), "invalid_client")
	page = s.alice.Submit(page, "action", "secret", "overlap", "day")
	tokens = app.Refresh(tokens.Refresh).Tokens(t)

	for range 2 {
		shown(t, s.alice.Submit(page, portalFields("action", "save", "name", "Second")...), 200, "are saved")
	}
	shown(t, s.alice.Submit(page, portalFields("action", "save", "name", "Third")...), 409, "Nothing was saved", `value="Third"`)
	for range 2 {
		shown(t, s.alice.Submit(page, "action", "delete"), 200, "has been deleted")
	}
	equal(t, app.Refresh(tokens.Refresh).Field("error"), "invalid_client")
	contains(t, s.list(), app.ID)
}

func TestDeveloperTouchesOnlyTheirOwn(t *testing.T) {
	s, bob := newOpenSite(t), apitest.NewBrowser("bob", password)
	page, bobs := s.enrol(s.alice), s.enrol(bob, "name", "Of Bob")
	app := s.portalApp(page)
	given := value(s.admin.Add(t.Context(), admin.App{Managed: true, App: registry.App{Name: "Given", Owner: "id-bob", Scopes: []string{"read"}, RedirectURIs: []string{callback}}}))
	for _, id := range []string{app.ID, "web", given.ID, "nobody", "\xff\x00"} {
		r := bob.Get(s.URL + "/developer?" + apitest.Values("app", id).Encode())
		shown(t, r, 404, "no app with that id", "Of Bob")
		equal(t, strings.Contains(r.Body, "Mine") || strings.Contains(r.Body, "Given"), false)
	}
	shown(t, bob.Submit(page, "action", "delete"), 400, "another browser")
	s.alice.Header.Set("Sec-Fetch-Site", "cross-site")
	shown(t, s.alice.Submit(page, "action", "delete"), 403, "another site")
	s.alice.Header.Del("Sec-Fetch-Site")
	bob.Submit(bobs, "action", "delete", "app", app.ID)
	s.connect(app)

	s.operate(app.ID, func(a *registry.App) { a.Owner = "id-bob" })
	shown(t, s.alice.Submit(page, "action", "secret"), 404)
}

func TestDeveloperAppsFollowTheOperator(t *testing.T) {
	s, bob := newOpenSite(t), apitest.NewBrowser("bob", password)
	app := s.portalApp(s.enrol(bob))
	save := func(pairs ...string) *apitest.Reply {
		return bob.Submit(bob.Get(s.URL+"/developer?app="+app.ID), portalFields(append(pairs, "action", "save")...)...)
	}
	for _, change := range [][]string{{"name", "Bank"}, {"redirect_uris", callback + "2"}, {"scope", "write"}} {
		save("scope", "write")
		s.operate(app.ID, func(a *registry.App) { a.Reviewed = true })
		shown(t, save(), 200, "Reviewed by the platform")
		shown(t, save(change...), 200, "Not reviewed")
	}
	save()
	tokens := s.connect(app)
	s.changeUser("bob", func(u *registry.User) { u.Disabled = true })
	refused(t, app.Refresh(tokens.Refresh), 401, "invalid_client", "disabled")
	s.changeUser("bob", func(u *registry.User) { u.Disabled = false })
	app.Refresh(tokens.Refresh).Tokens(t)

	app = s.portalApp(s.enrol(bob))
	s.operate(app.ID, func(a *registry.App) { a.Disabled = true })
	shown(t, save("name", "Back"), 403, "can only be deleted")
}

func TestDeveloperLimit(t *testing.T) {
	s := newOpenSite(t)
	early := s.alice.SignIn(s.alice.Get(s.URL + "/developer?ui_locales=zh"))
	for range admin.MaxPerOwner {
		equal(t, s.enrol(s.alice).Status, 201)
	}
	shown(t, s.alice.Get(s.URL+"/developer"), 200, "You can have 20 apps")
	shown(t, s.alice.Submit(early, portalFields("name", "Extra")...), 409, "已达上限", `value="Extra"`, "ui_locales=zh-Hans")
	equal(t, s.enrol(apitest.NewBrowser("bob", password)).Status, 201)
}

func TestDeveloperIsToldWhatCannotBeStored(t *testing.T) {
	s := newOpenSite(t)
	withPlatform(s.site)
	s.reload()
	*s.server = *value(api.New(s.options))
	page := s.alice.Get(s.report(s.alice.Get(s.URL+"/developer"), `"user":{"id":"4\u200b2"}`))
	shown(t, s.alice.Submit(page, portalFields()...), 400, "owner:")
}
