package api_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// The tests only read these addresses out of redirects.
const platformLogin, platformLogout = "https://platform.example/login?from=auth", "https://platform.example/logout"

const user42 = `"user":{"id":"42"}`

// withPlatform makes the platform's page the only way to sign in.
func withPlatform(s *site) {
	s.users, s.options.AdminAPI = nil, true
	s.options.Platform = &signin.Platform{SignInURL: platformLogin}
	s.hooks.Trusts = signin.Sources{Platform: true}.Trusts
	s.apps = value(registry.AddApps(s.apps, &registry.App{
		ID: "platform", Name: "Platform", SecretHash: registry.HashSecret(appSecret), Grants: []string{"client_credentials"},
		Scopes: []string{"admin:signin", "admin:apps"}, Audiences: []string{s.URL + "/admin"},
	}))
	s.apps = value(registry.UpdateApp(s.apps, "web", func(a *registry.App) error {
		a.Scopes, a.PostLogoutRedirectURIs = []string{"openid", "profile", "email", "groups"}, []string{bye}
		return nil
	}))
}

func (s *site) reportAs(scope, body string) *apitest.Reply {
	platform := apitest.App{Server: s.URL, ID: "platform", Secret: appSecret}
	token := platform.Post("/token", "grant_type", "client_credentials", "scope", scope).Tokens(s.t).Access
	return apitest.Do("POST", s.URL+"/admin/v1/signins", body, "Authorization", "Bearer "+token, "Content-Type", "application/json")
}

// report answers the challenge with which a browser left, and returns redirect_to.
func (s *site) report(left *apitest.Reply, members string) string {
	s.t.Helper()
	r := s.reportAs("admin:signin", fmt.Sprintf(`{"challenge":%q,%s}`, left.Field("challenge"), members))
	if r.Status != 200 || !strings.HasPrefix(left.Header.Get("Location"), platformLogin+"&") {
		s.t.Fatalf("left with %v\nthe report got %v", left, r)
	}
	return r.Field("redirect_to")
}

func (s *site) leave(pairs ...string) *apitest.Reply {
	return s.alice.Get(s.app.AuthorizeURL(append(pairs, "scope", "openid profile email groups")...))
}

func (s *site) signedInAgo(d time.Duration) string {
	return fmt.Sprintf(`%s,"auth_time":%d`, user42, s.now().Add(-d).Unix())
}

func TestHandOffCarriesTheUserIntoTokens(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	left := s.leave("login_hint", "a&b c", "ui_locales", "en-GB", "acr_values", "mfa")
	equal(t, left.Field("login_hint")+left.Field("ui_locales")+left.Field("acr_values")+left.Field("prompt")+left.Field("max_age"), "a&b cen-GBmfa")
	back := s.report(left, fmt.Sprintf(`"auth_time":%d.5,"acr":"mfa","amr":["pwd","otp"],"user":{"id":"42","username":"mei","name":"梅 <b>",
		"email":"mei@example.com","email_verified":true,"claims":{"groups": ["staff"], "n": 12345678901234567890}}`, epoch.Unix()-300))
	tokens := s.app.Refresh(s.tokensAfter(t, back).Refresh).Tokens(t)
	for name, want := range map[string]string{"sub": "platform:42", "acr": "mfa", "amr": `["pwd","otp"]`, "groups": `["staff"]`, "n": "12345678901234567890"} {
		equal(t, apitest.Claim(tokens.Access, name), want)
		equal(t, apitest.Claim(tokens.ID, name), want)
		equal(t, s.app.Post("/introspect", "token", tokens.Access).Field(name), want)
	}
	equal(t, apitest.Claim(tokens.Access, "user"), "platform:42")
	equal(t, apitest.Claim(tokens.ID, "auth_time"), fmt.Sprint(epoch.Unix()-300))
	info := s.userInfo(tokens.Access)
	equal(t, info.Field("preferred_username")+info.Field("name")+info.Field("email_verified")+info.Field("groups"), `mei梅 <b>true["staff"]`)
	contains(t, s.log.String(), "event=sign_in_reported", "method=platform sub=platform:42")

	again := `"acr":"mfa","user":{"id":"42","email":"mei@example.com","claims":{"groups":["staff"]}}`
	page := s.viaPlatform(s.leave("prompt", "consent"), again)
	narrow := s.app.Exchange(s.alice.Submit(page, "decision", "approve", "rscope", "openid").Field("code")).Tokens(t)
	equal(t, apitest.Claim(narrow.Access, "groups")+apitest.Claim(narrow.ID, "email")+apitest.Claim(narrow.ID, "acr"), "mfa")

	s.hooks.Trusts = signin.Sources{Proxy: true}.Trusts // signin_url has been unset
	s.reload()
	equal(t, s.cookieHolder(s.alice), "")
	equal(t, s.app.Active(tokens.Refresh), "false")
}

func TestRedirectToNeedsItsBrowserItsChallengeAndItsMinute(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	left := s.leave()
	back := s.report(left, user42)

	// A stranger who has a challenge of their own and has seen the victim's answer.
	stranger := apitest.NewBrowser("", "")
	own := stranger.Get(s.app.AuthorizeURL()).Field("challenge")
	shown(t, stranger.Get(back), 400, "another browser")
	shown(t, stranger.Get(strings.Replace(back, left.Field("challenge"), own, 1)), 400, "altered")
	shown(t, stranger.Get(s.URL+"/signin/platform?challenge="+own+"&answer="+own), 400, "altered")
	equal(t, s.cookieHolder(stranger), "")

	s.advance(59 * time.Second)
	shown(t, s.alice.Get(back), 200, "wants to use your account")
	s.alice.Submit(s.alice.Get(s.logoutURL()), "decision", "logout")
	leavesForPlatform(t, s.alice.Get(back))

	back = s.report(left, user42)
	s.advance(time.Minute)
	shown(t, s.alice.Get(back), 400, "more than a minute", `href="/authorize?`)
	equal(t, s.cookieHolder(s.alice), "")
}

func TestABanReachesAPendingRedirectTo(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	back := s.report(s.leave(), user42)
	value(s.issuer.RevokeUser(t.Context(), signin.Subject("platform:42", ""), nil))
	s.advance(time.Second)
	shown(t, s.alice.Get(back), 400, "has been ended")
	equal(t, s.cookieHolder(s.alice), "")
	s.tokensAfter(t, s.report(s.leave(), user42)) // only the platform decides who may come back
}

func TestChallengesAreShortIndependentAndLeadBack(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	long := strings.Repeat(rand.Text(), 150)
	states := []string{"first", long, "third"}
	var tabs []*apitest.Reply
	for _, state := range states {
		tabs = append(tabs, s.leave("state", state))
	}
	for _, i := range []int{1, 2, 0} {
		back := s.report(tabs[i], user42)
		equal(t, len(tabs[i].Field("challenge")) <= 1000 && len(back) < 2100, true)
		equal(t, s.alice.Approve(back).Field("state"), states[i])
	}
	equal(t, strings.Contains(s.database(), long[:52]), false)

	s.advance(time.Hour)
	for i, tab := range tabs {
		shown(t, s.alice.Get(s.report(tab, user42)), 400, "Start again", "state="+states[i])
	}
	s.advance(day)
	shown(t, s.alice.Get(s.report(tabs[0], user42)), 400, "Start again", "state=first")
	shown(t, s.alice.Get(s.report(tabs[1], user42)), 400, "Start again from the app")
}

func TestTabsThatOpenAtOnceAllComeBack(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	var tabs []*apitest.Reply
	for range 3 { // none has seen another's cookie yet
		left := apitest.Do("GET", s.URL+"/account", "")
		s.alice.Jar.SetCookies(left.URL, (&http.Response{Header: left.Header}).Cookies())
		tabs = append(tabs, left)
	}
	for _, tab := range tabs {
		shown(t, s.alice.Get(s.report(tab, user42)), 200, "Apps with access")
	}
}

func TestTextBeyondTheStoresLimitStaysLong(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for length, stored := range map[int][]bool{4000: {true, true, false}, 4001: {true, false}} {
		text := strings.Repeat("a", length)
		for _, want := range stored {
			short := value(s.issuer.Shorten(t.Context(), text, time.Hour, 2))
			equal(t, len(short) < 100, want)
			equal(t, value(s.issuer.Expand(t.Context(), short)), text)
		}
	}
}

func TestHandOffPassesOnLongDemands(t *testing.T) {
	t.Parallel()
	levels := strings.Repeat("urn:oasis:names:tc:SAML:2.0:ac:classes:TimeSyncToken ", 6) + "mfa"
	left := newSite(t, withPlatform).leave("acr_values", levels, "prompt", strings.Repeat("login\t", 50))
	equal(t, left.Field("acr_values")+left.Field("prompt"), levels+"login")
}

func TestHandOffForAPushedRequest(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	uri := s.app.Post("/par", "response_type", "code", "redirect_uri", callback, "scope", "openid", "prompt", "login", "acr_values", "mfa").Field("request_uri")
	left := s.alice.Get(s.URL + "/authorize?" + apitest.Values("client_id", "web", "request_uri", uri).Encode())
	equal(t, left.Field("prompt")+left.Field("acr_values"), "loginmfa")
	s.advance(10 * time.Minute)
	back := s.report(left, s.signedInAgo(0))
	s.advance(59 * time.Second)
	s.tokensAfter(t, back)
}

func TestHandOffPromptNone(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	left := s.leave("prompt", "none")
	equal(t, left.Field("prompt"), "none")
	for reported, told := range map[string]string{"login_required": "login_required", "access_denied": "login_required", "interaction_required": "interaction_required"} {
		redirected(t, s.alice.Get(s.report(left, `"error":"`+reported+`"`)), told, "platform")
	}
	equal(t, strings.Contains(s.log.String(), "sign_in_failed"), false)
	redirected(t, s.alice.Get(s.report(left, user42)), "consent_required", "")
	s.tokensAfter(t, s.report(s.leave(), user42))

	s.advance(13 * time.Hour) // our sign-in has lapsed, and the platform's has not
	s.app.Exchange(s.alice.Get(s.report(s.leave("prompt", "none"), s.signedInAgo(time.Hour))).Field("code")).Tokens(t)
	redirected(t, s.alice.Get(s.report(s.leave("prompt", "none", "max_age", "600"), s.signedInAgo(time.Hour))), "login_required", "max_age")
}

func TestHandOffDemands(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	s.tokensAfter(t, s.report(s.leave(), s.signedInAgo(time.Hour)))
	equal(t, s.viaPlatform(s.leave("max_age", "7200"), s.signedInAgo(time.Hour)).Field("code") != "", true)

	for _, demand := range [][]string{{"max_age", "600"}, {"max_age", "0"}, {"prompt", "login"}} {
		s.advance(time.Hour)
		left := s.leave(demand...)
		equal(t, left.Field("max_age")+left.Field("prompt"), demand[1])
		redirected(t, s.alice.Get(s.report(left, s.signedInAgo(time.Hour))), "login_required", "max_age")
		if unknown := s.alice.Get(s.report(left, user42)); demand[0] == "max_age" {
			redirected(t, unknown, "login_required", "max_age")
		} else {
			equal(t, apitest.Claim(s.app.Exchange(unknown.Field("code")).Tokens(t).ID, "auth_time"), "")
		}
		left = s.leave(demand...)
		s.advance(5 * time.Minute) // signing in takes time
		equal(t, apitest.Claim(s.tokensAfter(t, s.report(left, s.signedInAgo(0))).ID, "auth_time"), fmt.Sprint(s.now().Unix()))
	}

	// The platform is asked once for a better acr, and the app is told what came of it.
	for _, acr := range []string{"pwd", "mfa"} {
		equal(t, apitest.Claim(s.tokensAfter(t, s.report(s.leave("acr_values", "key mfa"), user42+`,"acr":"`+acr+`"`)).Access, "acr"), acr)
	}

	left := s.alice.Submit(s.viaPlatform(s.leave("prompt", "consent", "login_hint", "mei"), user42), "decision", "switch")
	equal(t, left.Field("prompt")+left.Field("login_hint"), "consent login")
	equal(t, apitest.Claim(s.tokensAfter(t, s.report(left, `"user":{"id":"43"},"auth_time":1`)).Access, "sub"), "platform:43")
}

func TestHandOffForOurOwnPagesAndBesideOtherMethods(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	redirected(t, s.alice.Get(s.report(s.leave(), `"error":"access_denied"`)), "access_denied", "platform")
	for _, page := range []string{"/account?ui_locales=en", "/device"} {
		b := apitest.NewBrowser("", "")
		left := b.Get(s.URL + page)
		equal(t, left.Field("prompt"), "")
		shown(t, b.Get(s.report(left, `"error":"access_denied"`)), 400, `href="`+page)
		arrived := b.Get(s.report(left, `"user":{"id":"42","username":"mei"}`))
		shown(t, arrived, 200, "mei")
		equal(t, arrived.URL.RequestURI(), page)
	}

	s.users = value(registry.AddUsers(nil, &registry.User{ID: "42", Name: "alice", PasswordHash: hash(password)}))
	s.reload()
	page := s.leave()
	shown(t, page, 200, `name="password"`, `value="platform"`)
	equal(t, s.leave("prompt", "none").Field("challenge") != "", true)
	equal(t, apitest.Claim(s.tokensAfter(t, s.report(s.alice.Submit(page, "method", "platform"), user42)).Access, "sub"), "platform:42")
	equal(t, len(s.alice.SignIn(page).Scopes()) > 0, true) // the other user's consent does not count
	redirected(t, s.leave("prompt", "none", "max_age", "0"), "login_required", "")
}

func TestBadReportsNameTheField(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	challenge := s.leave().Field("challenge")
	good := `{"challenge":"` + challenge + `",`
	text := func(n int) string { return `"` + strings.Repeat("x", n) + `"` }
	for body, field := range map[string]string{
		`{` + user42 + `}`: "challenge",
		`{"challenge":"` + challenge[:len(challenge)-4] + `",` + user42 + `}`: "challenge",
		`{"challenge":"_.made-up",` + user42 + `}`:                            "challenge",
		good + `"acr":"a"}`:                                                "user",
		good + user42 + `,"error":"access_denied"}`:                        "user",
		good + `"error":"server_error"}`:                                   "error",
		good + `"user":"42"}`:                                              "user",
		good + `"user":{}}`:                                                "user.id",
		good + `"user":{"id":42}}`:                                         "user.id",
		good + `"user":{"id":"42 "}}`:                                      "user.id",
		good + `"user":{"id":" "}}`:                                        "user.id",
		good + `"user":{"id":"4\u00002"}}`:                                 "user.id",
		good + `"user":{"id":"\ud800"}}`:                                   "user.id",
		good + `"user":{"id":` + text(247) + `}}`:                          "user.id",
		good + `"user":{"id":"42","name":"a\nb"}}`:                         "user.name",
		good + `"user":{"id":"42","email_verified":"yes"}}`:                "user.email_verified",
		good + `"user":{"id":"42","role":"admin"}}`:                        "role",
		good + `"user":{"id":"42","claims":[]}}`:                           "user.claims",
		good + `"user":{"id":"42","claims":{"SUB":"1"}}}`:                  "user.claims",
		good + `"user":{"id":"42","claims":{"a":` + text(2046) + `}}}`:     "user.claims",
		good + user42 + fmt.Sprintf(`,"auth_time":%d}`, epoch.UnixMilli()): "auth_time",
		good + user42 + `,"auth_time":"now"}`:                              "auth_time",
		good + user42 + `,"amr":"pwd"}`:                                    "amr",
		good + user42 + `,"amr":["pwd otp"]}`:                              "amr",
		good + user42 + `,"acr":` + text(256) + `}`:                        "acr",
		good + `"user":{"id":` + text(246) + `,"name":` + text(255) + `,"email":` + text(255) + `,"claims":{"a":` + text(2045) + `}}}`: "user",
		good + user42 + `}{}`:                "",
		good + "\"user\":{\"id\":\"\xff\"}}": "",
		``:                                   "",
		`[]`:                                 "",
	} {
		r := s.reportAs("admin:signin", body)
		refused(t, r, 400, "invalid_request", field)
		equal(t, r.Field("field"), field)
	}
	equal(t, s.reportAs("admin:apps", good+user42+`}`).Status, 403)
	equal(t, apitest.Do("POST", s.URL+"/admin/v1/signins", good+user42+`}`).Status, 401)
	equal(t, strings.Contains(s.log.String(), "sign_in_reported"), false)
}

func TestTheLargestClaimsFitACookie(t *testing.T) {
	t.Parallel()
	s := newSite(t, withPlatform)
	groups := `["<a>"` + strings.Repeat(`, "<\""`, 339) + `]` // 2,047 bytes with its name, once the spaces are gone
	back := s.report(s.leave(), `"user":{"id":"7b1c2f0e-6f0a-4c57-9d43-0f5b1a9e8c21","username":"mei","name":"Mei Lin","email":"mei@example.com",
		"email_verified":true,"claims":{"groups":`+groups+`}},"acr":"urn:example:mfa","amr":["pwd","otp"]`)
	equal(t, len(back) < 1200, true)
	equal(t, strings.Count(apitest.Claim(s.tokensAfter(t, back).Access, "groups"), ","), 339)
	for _, cookie := range s.alice.Jar.Cookies(value(url.Parse(s.URL))) {
		equal(t, len("__Host-"+cookie.String()) < 4096, true)
	}
}

func TestSignOutPassesThroughThePlatform(t *testing.T) {
	t.Parallel()
	var outage signInOutage
	s := newSite(t, withPlatform, outage.install, func(s *site) { s.options.Platform.SignOutURL = platformLogout })
	through := func(r *apitest.Reply) *apitest.Reply {
		t.Helper()
		contains(t, r.Header.Get("Location"), platformLogout+"?return_to="+url.QueryEscape(s.URL+"/logout/done"))
		return s.alice.Get(r.Field("return_to"))
	}
	signIn := func() apitest.Tokens { return s.tokensAfter(t, s.report(s.leave(), s.signedInAgo(0))) }

	hint := signIn().ID
	target := s.logoutURL("id_token_hint", hint, "post_logout_redirect_uri", bye, "state", "s&1")
	r := s.alice.Get(target)
	equal(t, s.cookieHolder(s.alice), "")
	equal(t, through(r).Header.Get("Location"), bye+"?state=s%261")
	r = s.alice.Submit(s.alice.Get(target), "decision", "logout") // The platform's session may outlast ours.
	equal(t, through(r).Header.Get("Location"), bye+"?state=s%261")

	page := s.alice.Get(s.logoutURL("id_token_hint", hint+"x", "client_id", "web", "post_logout_redirect_uri", bye))
	shown(t, through(s.alice.Submit(page, "decision", "logout")), 200, "You are signed out")
	shown(t, s.alice.Get(s.URL+"/logout/done?client_id=web&post_logout_redirect_uri=https://evil.example"), 400, "not registered")

	signIn()
	shown(t, s.alice.Get(s.URL+"/logout/done"), 200, "Sign out of")
	account := s.viaPlatform(s.alice.Get(s.URL+"/account"), user42)
	shown(t, through(s.alice.Submit(account, "action", "signout")), 200, "You are signed out")

	signIn()
	thief := s.thief(s.alice)
	outage.down.Store(true)
	page = through(s.alice.Submit(s.alice.Get(s.logoutURL()), "decision", "logout"))
	shown(t, page, 503, "not finished")
	outage.down.Store(false)
	shown(t, through(s.alice.Submit(page, "decision", "logout")), 200, "You are signed out")
	equal(t, s.cookieHolder(thief), "")
}

func FuzzReadReport(f *testing.F) {
	f.Add(`{"challenge":"c","user":{"id":"42","email":"a@b","email_verified":true,"claims":{"a": [1]}},"auth_time":1,"acr":"a","amr":["b"]}`)
	f.Add(`{"challenge":"c","error":"access_denied"}`)
	f.Fuzz(func(t *testing.T, body string) {
		r, err := signin.ReadReport(body, epoch)
		if err == nil && r.Error == "" && (!signin.Sources{Platform: true}.Trusts(r.User) || r.AuthTime > epoch.Unix() || strings.ContainsAny(r.Subject+r.Claims, "\x00\n")) {
			t.Errorf("%+v", r)
		}
	})
}
