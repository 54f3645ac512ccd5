package browser

import (
	"log/slog"
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// A page that needs a user calls showSignIn with a ticket, which holds the pending request.
// The ticket travels through whichever method the user picks: a password (password.go), the
// platform's page (handoff.go) or an upstream provider (upstream.go). On success the browser
// gets a session cookie, and is sent back to make the pending request again.

var errNotRecent = issuer.Errorf("login_required", "%v", signin.ErrNotRecent)

func (s *server) mountSignIn(rt *call.Router) {
	s.addPage(rt, "/signin", s.signIn, http.MethodPost)
	if s.Upstream != nil {
		s.addPage(rt, UpstreamCallback, s.upstreamCallback, http.MethodGet)
	}
	if s.Platform != nil {
		s.addPage(rt, platformCallback, s.platformCallback, http.MethodGet)
	}
}

// showSignIn has the user sign in. A browser that last signed in at the platform goes
// straight back there, unless a button such as "Use another account" was pressed.
func (s *server) showSignIn(c *call.Call, status int, t ticket, view pages.SignIn) error {
	if !submitsForm(c) && s.lastPlatformUser(c) != nil {
		return s.redirectToPlatform(c, &t)
	}
	return s.offerMethods(c, status, t, view)
}

// offerMethods shows the sign-in page, or leaves for the platform's if that is the only method.
func (s *server) offerMethods(c *call.Call, status int, t ticket, view pages.SignIn) error {
	noOtherMethod := s.Upstream == nil && s.Proxy == nil && s.Platform == nil
	view.Password = noOtherMethod || len(s.Issuer.Config().Users.All()) > 0
	if !view.Password && s.Upstream == nil {
		if s.Platform != nil {
			return s.redirectToPlatform(c, &t)
		}
		// The proxy is the only method, and it has named nobody.
		err := issuer.Errorf(issuer.InvalidRequest, "no listed proxy named a user in the header %s", s.Proxy.UserHeader)
		return call.WithStatus(http.StatusForbidden, call.WithPage(pages.Message{Problem: pages.NoSignIn}, err))
	}
	if s.Upstream != nil {
		view.Upstream = s.Upstream.Label
	}
	view.Platform = s.Platform != nil
	view.Errand = t.Route
	view.Form = s.formFor(c, "/signin", t)
	c.Pages().SignIn(c.Response(), status, c.Lang(), view)
	return nil
}

// showSignInAgain offers the methods again after an attempt that failed.
func (s *server) showSignInAgain(c *call.Call, status int, t *ticket, view pages.SignIn) error {
	if t.Route == "/authorize" {
		a, err := s.resume(c, t)
		if err != nil {
			return err
		}
		view.App = a.App.Name
		view.Notice = noticeFor(a.App)
	}
	return s.offerMethods(c, status, *t, view)
}

// signIn receives the sign-in form, which has a password or names another method.
func (s *server) signIn(c *call.Call) error {
	t, form, err := s.readForm(c, "/signin")
	if err != nil {
		return err
	}
	method := form.Get("method")
	switch {
	case method == "upstream" && s.Upstream != nil:
		return s.redirectToUpstream(c, t)
	case method == "platform" && s.Platform != nil:
		return s.redirectToPlatform(c, t)
	}
	return s.signInWithPassword(c, t, form)
}

// signedIn gives the browser a session's cookie, and sends it back to t's pending request.
func (s *server) signedIn(c *call.Call, t *ticket, user issuer.User, cookie, method string) error {
	if previous := s.cookies.get(c, sessionCookie); previous != cookie {
		// Signing out ends one session, so the one being replaced must end now.
		if _, _, err := s.Issuer.EndCookie(c.Ctx, previous); err != nil {
			return err
		}
		s.cookies.set(c, sessionCookie, cookie)
		s.Audit(c.Ctx, "sign_in", slog.String("method", method), slog.String("sub", user.Subject), slog.String("user", user.Name))
	}
	return s.returnToRequest(c, t, user)
}

// returnToRequest redirects a user who has just signed in to t's pending request.
func (s *server) returnToRequest(c *call.Call, t *ticket, user issuer.User) error {
	if t.Held != nil {
		return s.userChanged(t) // The form belongs to the sign-in that this one has replaced.
	}
	if t.Route == "/authorize" {
		a, err := s.resume(c, t)
		if err != nil {
			return err
		}
		if err := a.Admits(user); err != nil {
			return refuseToApp(a.Callback, err)
		}
		if !t.Recheck { // A recheck is no new sign-in, so the time of the earlier one stays.
			t.recordSignIn(s.Issuer.Now())
		}
	}
	location := s.startURL(t)
	if t.pushed() {
		location = s.shortResumeURL(c, t)
	}
	if signin.FromPlatform(user) {
		if err := s.confirm(c, location, user.Subject); err != nil {
			return err
		}
	}
	return c.Redirect(location)
}

// notSignedIn ends a pending request whose sign-in has failed. If it is an
// authorization request the app is told, and otherwise the user.
func (s *server) notSignedIn(c *call.Call, t *ticket, method string, cause error) error {
	// Apps send prompt=none all day and nobody has tried to sign in, so that is not logged.
	if !t.demand().Prompts("none") {
		s.auditFailedSignIn(c, method, cause)
	}
	if t.Route != "/authorize" {
		return call.WithPage(pages.Message{Problem: pages.UpstreamFailed, RestartURL: s.startURL(t)}, cause)
	}
	a, err := s.resume(c, t)
	if err != nil {
		return err
	}
	return refuseToApp(a.Callback, cause)
}

func (s *server) auditFailedSignIn(c *call.Call, method string, cause error) {
	s.Audit(c.Ctx, "sign_in_failed", slog.String("method", method), slog.String("error", cause.Error()))
}
