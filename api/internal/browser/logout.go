package browser

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// Signing out follows OpenID Connect RP-Initiated Logout. It ends the browser's sign-in and
// leaves grants alone; /revoke and /account end those.
//
// Any site can send a browser to /logout, so the user is often asked first, on a page that posts
// to logoutConfirm. If the platform has a sign-out page, the browser then passes through
// that page and comes back to logoutDone, from where it returns to the app.
const (
	logoutConfirm = "/logout/confirm"
	logoutDone    = "/logout/done"

	// agreedParam carries a ticket to logoutDone, which proves that the user of this browser was asked already.
	agreedParam = "agreed"
)

// logoutParams are all the parameters that we read. No other moves from a body into a URL.
var logoutParams = []string{"id_token_hint", "client_id", "app_id", "post_logout_redirect_uri", "state", "ui_locales"}

var errEmbeddedLogout = issuer.Errorf(issuer.InvalidRequest,
	"a frame or script of another site cannot sign the user out; send the browser itself here")

func (s *server) mountLogout(rt *call.Router) {
	begin := func(c *call.Call) error { return s.logout(c, s.platformSignsOut()) }
	backFromPlatform := func(c *call.Call) error { return s.logout(c, false) }
	s.addPage(rt, "/logout", begin, http.MethodGet, http.MethodPost)
	s.addPage(rt, logoutConfirm, s.confirmLogout, http.MethodPost)
	s.addPage(rt, logoutDone, backFromPlatform, http.MethodGet)
}

// platformSignsOut reports whether signing out ends the platform's session too.
func (s *server) platformSignsOut() bool { return s.Platform != nil && s.Platform.SignOutURL != "" }

// logout signs the user out, or asks first. With viaPlatform, the platform's session is still to be ended too.
func (s *server) logout(c *call.Call, viaPlatform bool) error {
	p, parseErr := c.Params()
	r := s.readLogout(c, p, parseErr)
	cookie := s.cookies.get(c, sessionCookie)

	// Having no cookie proves nothing where browsers hold ours back: on a POST from
	// another site, which works again as a GET, and in another site's frame or script.
	posted := cookie == "" && c.Request().Method == http.MethodPost
	if posted && parseErr == nil && len(p.Values.Encode()) <= call.MaxQuery {
		maps.DeleteFunc(p.Values, func(name string, _ []string) bool { return !slices.Contains(logoutParams, name) })
		return c.Redirect(s.pageURL("/logout", p.Values.Encode()))
	}
	embedded := cookie == "" && embeddedCrossSite(c)
	if embedded {
		r.fault = errEmbeddedLogout
	}

	session, err := s.Issuer.Session(c.Ctx, cookie)
	signInUnknown := posted || embedded || err != nil
	if signInUnknown || s.mustAskBeforeLogout(c, p, r, session, viaPlatform) {
		return s.askLogout(c, r, session)
	}
	return s.finishLogout(c, r, viaPlatform)
}

// mustAskBeforeLogout reports whether r needs the user's agreement. session is nil if nobody is signed in here.
func (s *server) mustAskBeforeLogout(c *call.Call, p *call.Params, r logoutRequest, session *issuer.Session, viaPlatform bool) bool {
	switch {
	case viaPlatform:
		// The platform may have a session even if we have none, and anybody can get a hint for their own account.
		// So it ends unasked only for an app that the operator trusts, with a hint from this browser's sign-in.
		return session == nil || !r.Proven(session) || !r.fromTrustedApp()
	case session != nil:
		// Without a hint from this very sign-in, any site could have made the request.
		return !r.Proven(session)
	default:
		// There is nothing to end, but going on unasked could make us an open redirector.
		return r.returnsToUnreviewedApp() && !s.hasAgreed(c, p)
	}
}

// hasAgreed reports whether the request has the ticket that finishLogout gave to this browser.
func (s *server) hasAgreed(c *call.Call, p *call.Params) bool {
	locales := c.Locales // Opening a ticket changes the language, and this ticket has none.
	_, err := s.openTicket(c, logoutDone, p.Get(agreedParam))
	c.Locales = locales
	return err == nil
}

// askLogout shows the page that asks whether to sign out. session is nil if no user is known.
func (s *server) askLogout(c *call.Call, r logoutRequest, session *issuer.Session) error {
	status, e := r.statusAndError()
	view := pages.Logout{Form: s.logoutForm(c, r), Code: e.Code, Detail: e.Description, Received: r.received}
	if session != nil {
		view.User = session.User.Label()
	}
	if r.App != nil {
		view.App = r.App.Name
		view.Notice = noticeFor(r.App)
	}
	c.Pages().Logout(c.Response(), status, c.Lang(), view)
	return nil
}

// logoutForm returns the form that confirms r. Its action repeats the parameters,
// so that the user can be asked afresh if the ticket has gone stale.
func (s *server) logoutForm(c *call.Call, r logoutRequest) pages.Form {
	form := s.formFor(c, logoutConfirm, ticket{Route: "/logout", Query: r.query})
	form.Action = s.pageURL(logoutConfirm, r.query)
	return form
}

// confirmLogout receives the user's decision. Staying needs no valid ticket, since it changes nothing.
func (s *server) confirmLogout(c *call.Call) error {
	if form, err := c.Form(); err == nil && form.Get("decision") == "stay" {
		return c.Redirect(s.path + "/account")
	}
	t, form, err := s.readForm(c, logoutConfirm)
	if err != nil || form.Get("decision") != "logout" {
		// The form is stale or forged, so the request starts afresh.
		return c.Redirect(s.pageURL("/logout", c.Request().URL.RawQuery))
	}
	p, parseErr := call.ParseParams(t.Query)
	return s.finishLogout(c, s.readLogout(c, p, parseErr), s.platformSignsOut())
}

// signOutEverywhere signs the user out here and at the platform, without asking.
// It serves a page's own button, whose form the caller has checked.
func (s *server) signOutEverywhere(c *call.Call) error {
	p := &call.Params{Values: url.Values{"ui_locales": {c.Locales}}}
	return s.finishLogout(c, s.readLogout(c, p, nil), s.platformSignsOut())
}

// finishLogout ends the browser's sign-in, and then sends the browser on or shows the
// outcome. A browser that was signed out already counts as a success.
func (s *server) finishLogout(c *call.Call, r logoutRequest, viaPlatform bool) error {
	err := s.signOut(c)
	switch {
	case viaPlatform:
		// Our outage must not keep the platform's session alive. If signOut failed, logoutDone tries again.
		return c.Redirect(s.Platform.SignOut(s.logoutDoneURL(c, r)))
	case err != nil:
		setRetryAfter(c, time.Second)
		view := pages.Logout{Form: s.logoutForm(c, r), Unfinished: true}
		c.Pages().Logout(c.Response(), http.StatusServiceUnavailable, c.Lang(), view)
	case r.Return != "":
		return c.Redirect(r.Return)
	case s.proxyNamesUser(c):
		c.Pages().Logout(c.Response(), http.StatusBadRequest, c.Lang(), pages.Logout{Proxy: true})
	default:
		status, e := r.statusAndError()
		message := pages.Message{Problem: pages.SignedOut, Code: e.Code, Detail: e.Description, Received: r.received}
		c.Pages().Message(c.Response(), status, c.Lang(), message)
	}
	return nil
}

// logoutDoneURL returns the URL to which the platform's sign-out page sends the browser back.
func (s *server) logoutDoneURL(c *call.Call, r logoutRequest) string {
	back := url.URL{RawQuery: r.query}
	if r.returnsToUnreviewedApp() {
		back.RawQuery += "&" + agreedParam + "=" + s.formFor(c, logoutDone, ticket{}).Token
	}
	return s.base + logoutDone + back.String()
}

// proxyNamesUser reports whether a proxy names a user, whose sign-in we cannot end.
func (s *server) proxyNamesUser(c *call.Call) bool {
	return s.Proxy != nil && newAttempt(c, nil).Header.Get(s.Proxy.UserHeader) != ""
}
