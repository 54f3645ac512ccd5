package api_test

import (
	"slices"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// shownForm is a page that alice has before her, the fields that would make it act, and a check that it has not acted.
type shownForm struct {
	*site
	page      *apitest.Reply
	fields    []string
	unchanged func()
}

var shownForms = map[string]func(*testing.T) shownForm{
	"consent": func(t *testing.T) shownForm {
		s := newSite(t)
		return shownForm{s, s.question("read"), []string{"decision", "approve", "rscope", "read"}, func() {
			equal(t, len(value(s.issuer.AppsWithGrants(t.Context(), ""))), 0)
		}}
	},
	"account": func(t *testing.T) shownForm {
		s := newSite(t)
		hers, his := s.app.Grant(t, s.alice), s.app.Grant(t, apitest.NewBrowser("bob", password))
		return shownForm{s, s.alice.Get(s.URL + "/account"), []string{"revoke", "web"}, func() {
			equal(t, s.app.Active(hers.Access)+s.app.Active(his.Access), "truetrue")
		}}
	},
	"device": func(t *testing.T) shownForm {
		s := newDeviceSite(t)
		started := s.startDevice("scope", "read")
		return shownForm{s, s.devicePage(started), []string{"decision", "approve", "rscope", "read"}, func() {
			refused(t, poll(s.app, started), 400, "authorization_pending", "")
		}}
	},
	"developer": func(t *testing.T) shownForm {
		s := newOpenSite(t)
		page := s.alice.SignIn(s.alice.Get(s.URL + "/developer"))
		return shownForm{s.site, page, append([]string{"action", "create"}, portalFields()...), func() { equal(t, s.portalApps(), 0) }}
	},
}

func TestAFormActsOnlyForTheUserWhoSawIt(t *testing.T) {
	for name, show := range shownForms {
		t.Run(name, func(t *testing.T) {
			f := show(t)
			elsewhere := apitest.NewBrowser("alice", password)
			elsewhere.SignIn(elsewhere.Get(f.URL + "/account"))
			shown(t, elsewhere.Submit(f.page, f.fields...), 400, "another browser")

			f.changeUser("alice", func(u *registry.User) { u.Disabled = true })
			shown(t, f.alice.Submit(f.page, f.fields...), 400, "signed out or changed")
			f.changeUser("alice", func(u *registry.User) { u.Disabled = false })

			f.alice.Username = "bob"
			f.alice.SignIn(f.alice.Get(f.other.AuthorizeURL("prompt", "login")))
			shown(t, f.alice.Submit(f.page, f.fields...), 400, "signed out or changed")
			f.unchanged()
		})
	}
}

func TestAFormThatNamesNoSingleActionDoesNothing(t *testing.T) {
	for name, show := range shownForms {
		t.Run(name, func(t *testing.T) {
			f := show(t)
			shown(t, f.alice.Submit(f.page, slices.Concat(f.fields, f.fields[:2])...), 400, "invalid_request")
			if name != "developer" { // Its first page has only one action.
				shown(t, f.alice.Submit(f.page, f.fields[2:]...), 400, "invalid_request")
			}
			f.unchanged()
		})
	}
}

func TestSigningOutNeedsTheUsersOwnForm(t *testing.T) {
	s := newSite(t)
	account := s.alice.SignIn(s.alice.Get(s.URL + "/account"))
	other := apitest.NewBrowser("bob", password)
	other.SignIn(other.Get(s.URL + "/account"))
	contains(t, other.Submit(account, "action", "signout").URL.Path, "/logout")
	equal(t, s.knows(other), true)

	s.alice.Submit(s.alice.Get(s.logoutURL()), "decision", "perhaps")
	equal(t, s.knows(s.alice), true)
}

func TestASiblingSiteCannotEnterAUserCode(t *testing.T) {
	s := newDeviceSite(t)
	started := s.startDevice("scope", "read")
	equal(t, len(s.devicePage(started).Scopes()), 1)
	s.alice.Header.Set("Sec-Fetch-Site", "same-site")
	page := s.devicePage(started)
	shown(t, page, 200, `name="user_code"`)
	equal(t, len(page.Scopes()), 0)
}

func TestTheSignInPageEndsWithItsApp(t *testing.T) {
	s := newSite(t)
	page := s.alice.Get(s.app.AuthorizeURL())
	s.changeApp("web", func(a *registry.App) { a.Disabled = true })
	for _, typed := range []string{"wrong", password} {
		shown(t, s.alice.Submit(page, "username", "alice", "password", typed), 400, "the app is disabled")
	}
}

func TestAPlatformsRefusalIsNotSentToAURIThatWasWithdrawn(t *testing.T) {
	s := newSite(t, withPlatform)
	back := s.report(s.leave(), `"error":"access_denied"`)
	s.changeApp("web", func(a *registry.App) { a.RedirectURIs = []string{callback + "/new"} })
	shown(t, s.alice.Get(back), 400, "not registered")
}

func TestTheDeveloperPageSavesNoMistake(t *testing.T) {
	s := newOpenSite(t)
	page := s.enrol(s.alice, "type", "public")
	id := s.portalApp(page).ID
	before := value(s.admin.App(t.Context(), id)).Version()
	shown(t, s.alice.Submit(page, portalFields("action", "save", "name", "Renamed", "scope", "admin:apps")...), 400)
	shown(t, s.alice.Submit(page, "action", "secret"), 400, "no action")
	equal(t, value(s.admin.App(t.Context(), id)).Version(), before)
}

func TestTheDeveloperPageLimitsChanges(t *testing.T) {
	s := newOpenSite(t)
	page := s.alice.SignIn(s.alice.Get(s.URL + "/developer"))
	for range 60 {
		equal(t, s.alice.Submit(page).Status, 400)
	}
	shown(t, s.alice.Submit(page, portalFields()...), 429, "too fast")
	equal(t, s.portalApps(), 0)
}

func TestTheDeveloperPageHandsBackAFormWithoutScopes(t *testing.T) {
	s := newOpenSite(t)
	page := s.alice.SignIn(s.alice.Get(s.URL + "/developer"))
	shown(t, s.alice.Submit(page, "name", "Typed in vain", "redirect_uris", callback), 400, "Typed in vain")
	equal(t, s.portalApps(), 0)
}

func TestTheDeveloperPageDoesNotShowAnAppOfTheFile(t *testing.T) {
	s := newOpenSite(t)
	s.changeApp("other", func(a *registry.App) { a.Door, a.Owner = registry.DoorPortal, "id-alice" })
	page := s.alice.SignIn(s.alice.Get(s.URL + "/developer?app=other"))
	shown(t, page, 404)
	lacksText(t, page, "Other App")
}

func TestAPostedLogoutMovesOnlyItsOwnParametersIntoTheURL(t *testing.T) {
	r := apitest.Do("POST", newSite(t).URL+"/logout", "state=xyz&client_secret=hush")
	equal(t, r.Status, 303)
	equal(t, r.Header.Get("Location"), "/logout?state=xyz")
}

func TestAPushedRequestCannotBeResumedElsewhereOrTwice(t *testing.T) {
	s := newSite(t)
	s.app.Grant(t, s.alice)
	b := apitest.NewBrowser("alice", password)
	page := b.Get(s.pushedURL(push(s.app)))
	elsewhere := s.alice.SignIn(page)
	shown(t, elsewhere, 400, "another browser")
	lacksText(t, elsewhere, "resume=")

	answered := b.SignIn(page) // The consent is remembered, so no form is submitted for it.
	shown(t, b.Get(answered.URL.String()), 400, "answered already")
	s.redeem(answered)
}
