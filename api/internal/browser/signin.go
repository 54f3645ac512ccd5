package browser

import (
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

func (s *server) mountSignIn(rt *call.Router) {
	rt.Add("/signin", call.ForBrowsers, s.signIn, http.MethodPost)
	if s.Upstream != nil {
		rt.Add(UpstreamCallback, call.ForBrowsers, s.upstreamCallback, http.MethodGet)
	}
	if s.Platform != nil {
		rt.Add(platformCallback, call.ForBrowsers, s.platformCallback, http.MethodGet)
	}
}

// demandSignIn answers an authorization request that the session, which may be
// nil, will not do for. p is t's query.
func (s *server) demandSignIn(c *call.Call, t ticket, p *call.Params, a *issuer.Authorization, session *issuer.Session) (answered bool, err error) {
	needed, refusal := s.Issuer.NeedsSignIn(a, session)
	d := t.demandIn(p)
	// If the user has signed in for this very errand, asking for a better acr once
	// more would bring the same answer.
	stepUp := refusal == nil && !needed && d.StepsUp(session.User) && !p.Values.Has(call.SignedIn)
	switch {
	case s.Platform != nil && session == nil && d.Prompts("none"):
		return true, s.goPlatform(c, &t) // It may know the user, and can say so without showing a page.
	case s.Upstream != nil && stepUp:
		return true, s.goUpstream(c, &t)
	case refusal != nil:
		return true, refuse(c, a.Callback, refusal)
	case needed:
		view := pages.SignIn{App: a.App.Name, Notice: noticeFor(a.App), Username: d.LoginHint}
		if last := s.lastPlatformUser(c); last != nil && a.Admits(*last) != nil {
			return true, s.offerMethods(c, http.StatusOK, t, view) // The app wants another user, who may use another method.
		}
		return true, s.showSignIn(c, http.StatusOK, t, view)
	}
	return false, nil
}

// demand returns what t's errand asks of a sign-in.
func (t *ticket) demand() signin.Demand {
	p, err := call.ParseParams(t.Query)
	if err != nil {
		p = &call.Params{}
	}
	return t.demandIn(p)
}

// demandIn is demand for a caller who has parsed t's query.
func (t *ticket) demandIn(p *call.Params) signin.Demand {
	d := signin.Demand{MaxAge: -1, Locales: p.Get("ui_locales")}
	if t.Route == "/authorize" {
		d.Prompt, d.LoginHint, d.ACRValues = p.Get("prompt"), p.Get("login_hint"), p.Get("acr_values")
		if n, err := strconv.ParseInt(p.Get("max_age"), 10, 64); err == nil {
			d.MaxAge = n
		}
	}
	// If the app did not demand a new sign-in, the user did.
	if d.Switch = t.MaxAge == 0 && d.MaxAge != 0 && !d.Prompts("login"); d.Switch {
		d.LoginHint = ""
	}
	return d
}

// showSignIn has the user sign in. A browser that last signed in at the platform goes
// straight back there, unless a button such as "Use another account" was pressed.
func (s *server) showSignIn(c *call.Call, status int, t ticket, view pages.SignIn) error {
	if !submitsForm(c) && s.lastPlatformUser(c) != nil {
		return s.goPlatform(c, &t)
	}
	return s.offerMethods(c, status, t, view)
}

// offerMethods shows the sign-in page, or leaves for the platform's if that is the only method.
func (s *server) offerMethods(c *call.Call, status int, t ticket, view pages.SignIn) error {
	view.Platform, view.Errand = s.Platform != nil, t.Route
	view.Password = s.Upstream == nil && s.Proxy == nil && !view.Platform || len(s.Issuer.Config().Users.All()) > 0
	switch {
	case s.Upstream != nil:
		view.Upstream = s.Upstream.Label
	case view.Password:
	case view.Platform:
		return s.goPlatform(c, &t)
	default:
		return call.WithStatus(http.StatusForbidden, call.WithPage(pages.Message{Problem: pages.NoSignIn},
			issuer.Errorf(issuer.InvalidRequest, "no listed proxy named a user in the header %s", s.Proxy.UserHeader)))
	}
	view.Form = s.formFor(c, "/signin", t)
	c.Pages().SignIn(c.Response(), status, c.Lang(), view)
	return nil
}

// showSignInAgain is offerMethods after an attempt that failed.
func (s *server) showSignInAgain(c *call.Call, status int, t *ticket, view pages.SignIn) error {
	if t.Route == "/authorize" {
		a, err := s.resume(c, t)
		if a == nil {
			return err
		}
		view.App, view.Notice = a.App.Name, noticeFor(a.App)
	}
	return s.offerMethods(c, status, *t, view)
}

// signIn receives the sign-in form.
func (s *server) signIn(c *call.Call) error {
	t, p, err := s.submitted(c, "/signin")
	if err != nil {
		return err
	}
	switch method := p.Get("method"); {
	case method == "upstream" && s.Upstream != nil:
		return s.goUpstream(c, t)
	case method == "platform" && s.Platform != nil:
		return s.goPlatform(c, t)
	}
	id, err := s.password.Identify(c.Ctx, s.attempt(c, p))
	if err == nil {
		return s.signedIn(c, t, id.User, s.Issuer.StartSession(id.User, id.AuthTime), "password")
	}

	view, status, event := pages.SignIn{Username: p.Get("username"), Problem: pages.WrongPassword}, http.StatusBadRequest, "sign_in_failed"
	if wait, ok := errors.AsType[signin.Throttled](err); ok {
		view.Problem, view.RetryAfter = pages.Throttled, time.Duration(wait).Truncate(time.Second)+time.Second
		status, event = http.StatusTooManyRequests, "sign_in_throttled"
	} else if errors.Is(err, signin.ErrBusy) {
		view.Problem, view.RetryAfter = pages.Busy, 5*time.Second
		status, event = http.StatusServiceUnavailable, "sign_in_throttled"
	}
	if view.RetryAfter > 0 {
		c.Response().Header().Set("Retry-After", strconv.Itoa(int(view.RetryAfter.Seconds())))
	}
	// A name that is nobody's may be a password in the wrong field.
	name := ""
	if u := s.Issuer.Config().Users.ByLogin(view.Username); u != nil {
		name = u.Name
	}
	s.Audit(c.Ctx, event, slog.String("method", "password"), slog.String("user", name))
	return s.showSignInAgain(c, status, t, view)
}

// signedIn gives the browser a session's cookie, and sends it back to where it began.
func (s *server) signedIn(c *call.Call, t *ticket, u issuer.User, cookie, method string) error {
	if previous := s.cookies.get(c, sessionCookie); previous != cookie {
		// Signing out ends one session, so the one being replaced must end now.
		if _, _, err := s.Issuer.EndCookie(c.Ctx, previous); err != nil {
			return err
		}
		s.cookies.set(c, sessionCookie, cookie)
		s.Audit(c.Ctx, "sign_in", slog.String("method", method), slog.String("sub", u.Subject), slog.String("user", u.Name))
	}
	return s.carryOn(c, t, u)
}

// notSignedIn ends an errand whose sign-in came to nothing. An app is told, and
// on any other errand the user.
func (s *server) notSignedIn(c *call.Call, t *ticket, method string, cause error) error {
	if !t.demand().Prompts("none") { // apps ask that way all day, and nobody has tried anything
		s.Audit(c.Ctx, "sign_in_failed", slog.String("method", method), slog.String("error", cause.Error()))
	}
	if t.Route != "/authorize" {
		return call.WithPage(pages.Message{Problem: pages.UpstreamFailed, RestartURL: s.start(t)}, cause)
	}
	a, err := s.resume(c, t)
	if a == nil {
		return err
	}
	return refuse(c, a.Callback, cause)
}

var errNotRecent = issuer.Errorf("login_required", "%v", signin.ErrNotRecent)
