package api_test

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const late = 61 * time.Second

// openForm is a page that user 42 has been shown, with what they enter.
type openForm struct {
	page   *apitest.Reply
	fields []string
	done   func(last *apitest.Reply) bool // whether the form was carried out as it was filled in
}

// onEachForm runs test on each kind of form, with a site of its own.
func onEachForm(t *testing.T, test func(*testing.T, *site, openForm)) {
	consent := func(s *site, left *apitest.Reply) openForm {
		page := s.viaPlatform(left, s.signedInAgo(0))
		return openForm{page, []string{"decision", "approve", "rscope", "openid", "rscope", "email"}, func(last *apitest.Reply) bool {
			if last.Field("code") == "" {
				return false
			}
			return apitest.Claim(s.app.Exchange(last.Field("code")).Tokens(s.t).Access, "scope") == "openid email"
		}}
	}
	for name, open := range map[string]func(*openSite) openForm{
		"consent":          func(s *openSite) openForm { return consent(s.site, s.leave()) },
		"consent, login":   func(s *openSite) openForm { return consent(s.site, s.leave("prompt", "login consent")) },
		"consent, max_age": func(s *openSite) openForm { return consent(s.site, s.leave("max_age", "60")) },
		"consent, pushed": func(s *openSite) openForm {
			return consent(s.site, s.alice.Get(s.pushedURL(push(s.app, "scope", "openid profile email"))))
		},
		"device": func(s *openSite) openForm {
			s.changeApp("web", func(a *registry.App) { a.Grants = []string{registry.GrantDeviceCode} })
			started := s.startDevice("scope", "profile email")
			page := s.viaPlatform(s.alice.Get(started.Field("verification_uri_complete")), user42)
			return openForm{page, []string{"decision", "approve", "rscope", "email"}, func(*apitest.Reply) bool {
				return poll(s.app, started).Field("scope") == "email"
			}}
		},
		"account": func(s *openSite) openForm {
			tokens := s.tokensAfter(s.t.(*testing.T), s.report(s.leave(), user42))
			page := s.viaPlatform(s.alice.Get(s.URL+"/account"), user42)
			// The extra fields must not pass for the consent page's button.
			return openForm{page, []string{"revoke", "web", "decision", "switch"}, func(*apitest.Reply) bool {
				return s.app.Active(tokens.Refresh) == "false"
			}}
		},
		"developer": func(s *openSite) openForm {
			page := s.viaPlatform(s.alice.Get(s.URL+"/developer"), user42)
			return openForm{page, portalFields("name", "梅 & co"), func(last *apitest.Reply) bool {
				return s.portalApps() == 1 && strings.Contains(last.Body, "梅 &amp; co") && s.portalApp(last).Secret != ""
			}}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newOpenSite(t)
			withPlatform(s.site)
			s.reload()
			*s.server = *value(api.New(s.options))
			test(t, s.site, open(s))
		})
	}
}

// submitLate submits f after its minute, and returns the redirect to the platform.
func (s *site) submitLate(t *testing.T, f openForm) *apitest.Reply {
	t.Helper()
	s.advance(late)
	left := s.alice.Submit(f.page, f.fields...)
	leavesForPlatform(t, left)
	return left
}

func TestAPromptFormIsCarriedOutDirectly(t *testing.T) {
	onEachForm(t, func(t *testing.T, s *site, f openForm) {
		s.advance(59 * time.Second)
		equal(t, f.done(s.alice.Submit(f.page, f.fields...)), true)
	})
}

func TestALateFormIsCarriedOutForTheSameUser(t *testing.T) {
	onEachForm(t, func(t *testing.T, s *site, f openForm) {
		left := s.submitLate(t, f)
		equal(t, left.Field("prompt")+left.Field("max_age"), "")
		back := s.report(left, s.signedInAgo(late))
		s.advance(59 * time.Second)
		s.alice.Header.Set("Sec-Fetch-Site", "cross-site")
		equal(t, f.done(s.alice.Get(back)), true)
	})
}

func TestALateFormIsDroppedForAnybodyElse(t *testing.T) {
	for _, report := range []string{user43, `"error":"access_denied"`} {
		onEachForm(t, func(t *testing.T, s *site, f openForm) {
			left := s.submitLate(t, f)
			last := s.viaPlatform(left, report)
			shown(t, last, 400, "Start again")
			equal(t, f.done(last), false)

			// It stays dropped when its user comes back, and opens the platform's page from the history.
			s.viaPlatform(s.alice.Get(s.URL+"/account"), user42)
			last = s.viaPlatform(left, user42)
			if leadsToPlatform(last) {
				last = s.viaPlatform(last, user42)
			}
			equal(t, f.done(last), false)
		})
	}
}

func TestALateFormIsNotRepeatedFromTheHistory(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	page := s.viaPlatform(s.leave("prompt", "consent", "ui_locales", "zh-Hans"), user42)
	left := s.submitLate(t, openForm{page: page, fields: []string{"decision", "approve", "rscope", "openid"}})
	equal(t, left.Field("ui_locales"), "zh-Hans")
	back := s.report(left, user42)
	s.app.Exchange(s.alice.Get(back).Field("code")).Tokens(t)
	for _, visited := range []string{back, s.report(left, user42)} {
		shown(t, s.viaPlatform(s.alice.Get(visited), user42), 200, `action="/consent"`)
	}
}

// An older replica knows only a ticket's route and query, and sends the browser there.
func TestAnOlderReplicaShowsTheHeldFormsPageAgain(t *testing.T) {
	onEachForm(t, func(t *testing.T, s *site, f openForm) {
		left := s.submitLate(t, f)
		sealed := value(base64.RawURLEncoding.DecodeString(value(s.issuer.Expand(t.Context(), left.Field("challenge")))))
		plain, _ := ring().Open("ticket/1 /signin/platform", sealed)
		var known struct{ Route, Query string }
		must(t, json.Unmarshal(plain, &known))
		equal(t, known.Query, "") // It would find the app's demands here, and refuse the sign-in as too old.

		back := s.report(left, s.signedInAgo(late))
		s.acceptAsOlderReplica(back)
		shown(t, s.alice.Get(s.URL+known.Route), 200, regexp.MustCompile(`<form [^>]*>`).FindString(f.page.Body))
		equal(t, f.done(s.alice.Get(back)), false)
	})
}

func TestSigningOutAndSwitchingAreNotHeld(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	consent := s.viaPlatform(s.leave(), user42)
	account := s.viaPlatform(s.alice.Get(s.URL+"/account"), user42)
	s.advance(late)
	equal(t, s.alice.Submit(consent, "decision", "switch").Field("prompt"), "login")
	shown(t, s.alice.Submit(account, "action", "signout"), 200)
	equal(t, s.cookieHolder(s.alice), "")
}

func TestOnlyThePlatformsUsersGetTheReloadScript(t *testing.T) {
	onEachForm(t, func(t *testing.T, _ *site, f openForm) {
		sum := sha256.Sum256([]byte(regexp.MustCompile(`<script>(.*persisted.*)</script>`).FindStringSubmatch(f.page.Body)[1]))
		allowed := "script-src 'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "';"
		contains(t, f.page.Header.Get("Content-Security-Policy"), allowed, "frame-ancestors 'none'")
	})
	s := newSite(t, withPlatformAndPasswords)
	page := s.alice.SignIn(s.leave())
	equal(t, strings.Contains(page.Body, "<script") || strings.Contains(page.Header.Get("Content-Security-Policy"), "script"), false)
	s.advance(late)
	approved := s.alice.Submit(page, "decision", "approve", "rscope", "openid")
	equal(t, approved.Status, http.StatusSeeOther)
	s.app.Exchange(approved.Field("code")).Tokens(t)
}
