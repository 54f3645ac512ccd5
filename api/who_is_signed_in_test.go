package api_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const user43 = `"user":{"id":"43"}`

// withPlatformAndPasswords keeps the users file beside the platform's page.
func withPlatformAndPasswords(s *site) {
	users := s.users
	withPlatform(s)
	s.users = users
}

func (s *site) cookiesNamed(b *apitest.Browser, part string) (found []*http.Cookie) {
	for _, cookie := range b.Jar.Cookies(value(url.Parse(s.URL))) {
		if strings.Contains(cookie.Name, part) {
			found = append(found, cookie)
		}
	}
	return found
}

// cookieHolder returns the subject of the live sign-in in b's cookie, or "". Unlike
// knows, it can see a platform's user, for whom every page first leads to the platform.
func (s *site) cookieHolder(b *apitest.Browser) string {
	for _, cookie := range s.cookiesNamed(b, "_session") {
		if session := value(s.issuer.Session(s.t.Context(), cookie.Value)); session != nil {
			return session.User.Subject
		}
	}
	return ""
}

// viaPlatform has the platform answer at once, and returns where the browser ends up.
func (s *site) viaPlatform(left *apitest.Reply, members string) *apitest.Reply {
	s.t.Helper()
	return s.alice.Get(s.report(left, members))
}

// oneStep sends a request with alice's cookies, keeps the new ones, and follows no redirect.
func (s *site) oneStep(target string) *apitest.Reply {
	var pairs []string
	for _, cookie := range s.cookiesNamed(s.alice, "") {
		pairs = append(pairs, cookie.String())
	}
	r := apitest.Do("GET", target, "", "Cookie", strings.Join(pairs, "; "))
	s.alice.Jar.SetCookies(r.URL, (&http.Response{Header: r.Header}).Cookies())
	return r
}

func leavesForPlatform(t *testing.T, r *apitest.Reply) {
	t.Helper()
	if !strings.HasPrefix(r.Header.Get("Location"), platformLogin+"&") {
		t.Errorf("%v: the platform was not asked: %.300v", r.URL, r)
	}
}

func TestThePlatformIsAskedAtEachAuthorization(t *testing.T) {
	t.Parallel()
	with := func(pairs ...string) func(*site) *apitest.Reply {
		return func(s *site) *apitest.Reply { return s.leave(pairs...) }
	}
	posted := func(s *site) *apitest.Reply {
		return s.alice.Post(s.URL+"/authorize", value(url.Parse(s.app.AuthorizeURL("scope", "openid"))).Query())
	}
	for name, begin := range map[string]func(*site) *apitest.Reply{
		"plain":            with(),
		"silent":           with("prompt", "none"),
		"max_age":          with("max_age", "3600"),
		"signed_in":        with("signed_in", fmt.Sprint(epoch.UnixMilli())),
		"signed_in, ahead": with("signed_in", fmt.Sprint(epoch.Add(day).UnixMilli())),
		"signed_in, login": with("signed_in", fmt.Sprint(epoch.UnixMilli()), "prompt", "login"),
		"posted":           posted,
		"posted from another site": func(s *site) *apitest.Reply {
			s.alice.Header.Set("Sec-Fetch-Site", "cross-site")
			defer s.alice.Header.Del("Sec-Fetch-Site")
			return posted(s)
		},
		"pushed": func(s *site) *apitest.Reply { return s.alice.Get(s.pushedURL(push(s.app, "scope", "openid"))) },
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, withPlatform)
			as := func(user string) string { return fmt.Sprintf(`%s,"auth_time":%d`, user, epoch.Unix()) }
			s.tokensAfter(t, s.report(s.leave(), as(user43)))
			s.tokensAfter(t, s.report(s.leave(), as(user42)))
			for _, skip := range []bool{false, true} {
				s.changeApp("web", func(a *registry.App) { a.SkipConsent = skip })
				for _, id := range []string{"42", "43", "42"} {
					code := s.viaPlatform(begin(s), as(`"user":{"id":"`+id+`"}`)).Field("code")
					equal(t, apitest.Claim(s.app.Exchange(code).Tokens(t).Access, "sub"), "platform:"+id)
				}
			}
		})
	}
}

func TestThePlatformIsAskedAtEachArrival(t *testing.T) {
	s := newOpenSite(t)
	withPlatform(s.site)
	s.reload()
	*s.server = *value(api.New(s.options))
	for _, page := range []string{"/account", "/device", "/developer", "/account?ui_locales=en-GB&x=1"} {
		for _, from := range []string{"", "none", "cross-site", "same-site", "same-origin"} {
			s.alice.Header = http.Header{}
			if from != "" {
				s.alice.Header = http.Header{"Sec-Fetch-Site": {from}, "Referer": {s.URL + page}}
			}
			for _, name := range []string{"ann-a", "bob-b"} {
				shown(t, s.viaPlatform(s.alice.Get(s.URL+page), fmt.Sprintf(`"user":{"id":%q,"username":%[1]q}`, name)), 200, name)
			}
		}
	}
}

func TestAConfirmationServesOneRequestOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	s.tokensAfter(t, s.report(s.leave(), user42))
	confirmed := func() string { return s.URL + s.oneStep(s.report(s.leave(), user42)).Header.Get("Location") }

	target := confirmed()
	otherRequest := strings.Replace(target, "state=xyz", "state=other", 1)
	leavesForPlatform(t, s.alice.Get(otherRequest))
	leavesForPlatform(t, s.alice.Get(s.URL+"/account"))
	leavesForPlatform(t, s.alice.Post(target, value(url.Parse(otherRequest)).Query()))
	equal(t, s.alice.Get(target).Field("code") != "", true)
	leavesForPlatform(t, s.alice.Get(target))

	target = confirmed()
	s.advance(time.Minute)
	leavesForPlatform(t, s.alice.Get(target))

	// It is for the user whom the platform named.
	target = confirmed()
	s.viaPlatform(s.alice.Get(s.URL+"/account"), user43)
	leavesForPlatform(t, s.alice.Get(target))

	// Another request's confirmation does not pass under this one's name.
	s.oneStep(s.report(s.alice.Get(s.URL+"/account"), user42))
	borrowed := s.cookiesNamed(s.alice, "_confirmed_")[0].Value
	s.alice.Get(s.URL + "/account")
	target = confirmed()
	own := s.cookiesNamed(s.alice, "_confirmed_")[0]
	for _, own.Value = range []string{borrowed, "made-up"} {
		s.alice.Jar.SetCookies(value(url.Parse(s.URL)), []*http.Cookie{own})
		leavesForPlatform(t, s.alice.Get(target))
	}
}

func TestTheBrowsersHistorySignsNobodyIn(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	for _, start := range []string{s.app.AuthorizeURL("max_age", "600"), s.pushedURL(push(s.app, "scope", "openid")), s.URL + "/account"} {
		back := s.report(s.alice.Get(start), s.signedInAgo(0))
		page := s.alice.Get(back)
		shown(t, page, 200)
		history := []string{start, back, page.URL.String()}
		for _, visited := range history {
			leavesForPlatform(t, s.alice.Get(visited))
		}
		for _, visited := range history {
			shown(t, s.viaPlatform(s.alice.Get(visited), fmt.Sprintf(`%s,"auth_time":%d`, user43, epoch.Unix())), 200)
			equal(t, s.cookieHolder(s.alice), "platform:43")
		}
	}
}

func TestADroppedCookieCausesNoLoop(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	r := s.leave()
	for range 2 {
		cookie := s.cookiesNamed(s.alice, "_awaited_")[0]
		cookie.MaxAge = -1
		s.alice.Jar.SetCookies(value(url.Parse(s.URL)), []*http.Cookie{cookie})
		r = s.viaPlatform(r, user42)
	}
	shown(t, r, 400, "cookies are blocked", "Start again")
}

func TestTripsToThePlatformLeaveFewCookies(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	s.tokensAfter(t, s.report(s.leave(), user42))
	equal(t, len(s.cookiesNamed(s.alice, "_awaited_"))+len(s.cookiesNamed(s.alice, "_confirmed_")), 0)
	var abandoned []*apitest.Reply
	for range 50 {
		abandoned = append(abandoned, s.leave())
	}
	equal(t, len(s.cookiesNamed(s.alice, "_awaited_")), 20)
	s.tokensAfter(t, s.report(abandoned[30], user42))
	s.tokensAfter(t, s.report(s.viaPlatform(abandoned[0], user42), user42)) // It costs one more trip.
}

func TestTheSameUserKeepsTheirSignIn(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	var hints []string
	hints = append(hints, s.tokensAfter(t, s.report(s.leave(), s.signedInAgo(0))).ID)
	otherTab := s.viaPlatform(s.leave("prompt", "consent"), s.signedInAgo(0))
	copied := s.thief(s.alice)

	// This platform gives a new auth_time each time.
	for _, plan := range []string{"free", "pro"} {
		s.advance(5 * time.Minute)
		user := fmt.Sprintf(`"user":{"id":"42","name":%q,"claims":{"plan":%[1]q}},"auth_time":%d`, plan, s.now().Unix())
		tokens := s.tokensAfter(t, s.report(s.leave(), user))
		equal(t, apitest.Claim(tokens.ID, "name")+apitest.Claim(tokens.Access, "plan"), plan+plan)
		equal(t, apitest.Claim(tokens.ID, "auth_time"), fmt.Sprint(s.now().Unix()))
		hints = append(hints, tokens.ID)
	}
	otherTab = s.tick(otherTab, "profile")
	shown(t, otherTab, 200, askedAgain, "<code>plan</code>") // The page had not named this claim.
	s.app.Exchange(s.tick(otherTab, "profile").Field("code")).Tokens(t)
	equal(t, s.cookieHolder(copied), "platform:42") // Nothing was ended in the store.
	equal(t, strings.Count(s.log.String(), "event=sign_in "), 1)

	cookie := s.cookiesNamed(s.alice, "_session")[0].Value
	for _, hint := range hints {
		equal(t, value(s.issuer.Logout(issuer.LogoutParams{IDTokenHint: hint})).Proven(s.issuer.Approver(cookie)), true)
	}
	equal(t, s.alice.Get(s.logoutURL("id_token_hint", hints[0], "post_logout_redirect_uri", bye)).Header.Get("Location"), bye)
	equal(t, s.cookieHolder(s.alice)+s.cookieHolder(copied), "")
}

func TestAnotherUserOrNobodyEndsTheEarlierSignIn(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		demand       []string
		report, left string
	}{
		{nil, user43, "platform:43"},
		{nil, `"error":"access_denied"`, ""},
		{[]string{"prompt", "none"}, `"error":"login_required"`, ""},
		{[]string{"max_age", "60"}, user43 + `,"auth_time":1`, ""},
	} {
		s := newSite(t, withPlatform)
		form := s.viaPlatform(s.leave(), user42)
		copied := s.thief(s.alice)
		redirected(t, s.viaPlatform(s.leave("max_age", "60"), user42+`,"auth_time":1`), "login_required", "max_age")
		equal(t, s.cookieHolder(copied), "platform:42")

		s.viaPlatform(s.leave(c.demand...), c.report)
		equal(t, s.cookieHolder(s.alice), c.left)
		equal(t, s.cookieHolder(copied), "")
		shown(t, s.tick(form, "profile"), 400, "signed out or changed")
	}
}

func TestEachUserOfAMixedSetUpKeepsToTheirMethod(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatformAndPasswords)
	alices := s.app.Grant(t, s.alice, "scope", "openid").ID
	for _, prompt := range []string{"", "none"} {
		s.app.Exchange(s.alice.Get(s.app.AuthorizeURL("scope", "openid", "prompt", prompt)).Field("code")).Tokens(t)
	}
	left := s.alice.Submit(s.leave("prompt", "login"), "method", "platform")
	s.viaPlatform(left, `"error":"access_denied"`)
	equal(t, s.knows(s.alice), true) // The platform has no say about her.

	s.tokensAfter(t, s.report(left, user42))
	shown(t, s.viaPlatform(s.alice.Get(s.URL+"/account"), user42), 200, "Apps with access")
	consent := s.viaPlatform(s.leave("prompt", "consent"), user42)
	equal(t, s.alice.Submit(consent, "decision", "switch").AsksPassword(), true)
	equal(t, s.leave("id_token_hint", alices).AsksPassword(), true)

	s.viaPlatform(s.leave(), `"error":"access_denied"`)
	equal(t, s.leave().AsksPassword(), true)
}

func TestAnUpstreamUserIsNotSentToThePlatform(t *testing.T) {
	t.Parallel()
	s := (&mockProvider{}).site(t)
	s.options.Platform, s.options.AdminAPI = &signin.Platform{SignInURL: platformLogin}, true
	*s.server = *value(api.New(s.options))
	s.tokensAfter(t, s.upstreamSignIn())
	s.app.Exchange(s.alice.Get(s.app.AuthorizeURL("scope", "openid", "prompt", "none")).Field("code")).Tokens(t)
	equal(t, s.knows(s.alice), true)
}

func TestOnlyATrustedAppSignsTheUserOutOfThePlatformUnasked(t *testing.T) {
	s := newOpenSite(t)
	withPlatform(s.site)
	s.options.Platform.SignOutURL = platformLogout
	s.reload()
	*s.server = *value(api.New(s.options))
	policy := *s.policy.Load()
	policy.Scopes = []string{"openid"}
	s.policy.Store(&policy)
	app := s.appOf(s.register(`"scope":"openid","post_logout_redirect_uris":["` + bye + `"]`))
	back := s.report(s.alice.Get(app.AuthorizeURL(append(pkce, "scope", "openid")...)), s.signedInAgo(0))
	hint := app.Exchange(s.alice.Approve(back).Field("code"), "code_verifier", verifier).Tokens(t).ID

	noCookie := apitest.NewBrowser("", "")
	for _, b := range []*apitest.Browser{s.alice, noCookie} {
		for _, pairs := range [][]string{
			{"id_token_hint", hint},
			{"id_token_hint", hint, "post_logout_redirect_uri", bye},
			{"id_token_hint", hint, "client_id", "web"},
			{"id_token_hint", hint + "x"},
			{"client_id", app.ID},
			{"client_id", "web", "post_logout_redirect_uri", bye},
			{},
		} {
			contains(t, b.Get(s.logoutURL(pairs...)).Text(), `action="/logout/confirm`)
			contains(t, b.Post(s.URL+"/logout", apitest.Values(pairs...)).Text(), `action="/logout/confirm`)
		}
	}
	equal(t, s.cookieHolder(s.alice), "platform:42")

	target := s.logoutURL("id_token_hint", hint, "post_logout_redirect_uri", bye)
	left := noCookie.Submit(noCookie.Get(target), "decision", "logout")
	contains(t, left.Header.Get("Location"), platformLogout)
	equal(t, noCookie.Get(left.Field("return_to")).Header.Get("Location"), bye)

	s.operate(app.ID, func(a *registry.App) { a.Reviewed = true })
	contains(t, s.alice.Get(target).Header.Get("Location"), platformLogout)
	equal(t, s.cookieHolder(s.alice), "")
}

func TestAFormShownToOneUserDoesNotActForAnother(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	signInForm := s.alice.Get(s.URL + "/account")
	alicesPage := s.alice.SignIn(signInForm)
	s.alice.Submit(signInForm, "username", "bob", "password", password)
	bobs := s.app.Grant(t, s.alice)
	equal(t, apitest.Claim(bobs.Access, "user"), "bob")

	shown(t, s.alice.Submit(alicesPage, "revoke", "web"), 400, "signed out or changed")
	equal(t, s.app.Active(bobs.Refresh), "true")
}

func TestAHintOfAnotherUserOrSignInSignsNobodyOutUnasked(t *testing.T) {
	t.Parallel()
	s := newOIDCSite(t)
	s.app.Grant(t, s.alice, "scope", "openid")
	// The clock stands still, so Bob's auth_time is the same as Alice's.
	bobs := s.app.Grant(t, apitest.NewBrowser("bob", password), "scope", "openid").ID
	s.advance(time.Minute)
	later := s.app.Grant(t, apitest.NewBrowser("alice", password), "scope", "openid").ID
	for _, hint := range []string{bobs, later} {
		shown(t, s.alice.Get(s.logoutURL("id_token_hint", hint, "post_logout_redirect_uri", bye)), 200, "Sign out of")
		equal(t, s.knows(s.alice), true)
	}
}

func TestUpstreamIDTokenMustBeOursAndNameAUser(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		id    members
		cause string
	}{
		{members{"azp": "us", "aud": []string{"us", "them"}}, ""},
		{members{"azp": "them", "aud": []string{"us", "them"}}, "issued to another client"},
		{members{"azp": 7}, "issued to another client"},
		{members{"sub": nil}, "no usable sub"},
		{members{"sub": ""}, "no usable sub"},
		{members{"sub": "a\nb"}, "no usable sub"},
		{members{"sub": strings.Repeat("a", 256)}, "no usable sub"},
	} {
		s := (&mockProvider{id: c.id}).site(t)
		s.alice.Get(s.upstreamSignIn())
		equal(t, fmt.Sprint(c, s.knows(s.alice)), fmt.Sprint(c, c.cause == ""))
		contains(t, s.log.String(), c.cause)
	}
}
