package api

import (
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

func (s *Server) showSignIn(c *call, status int, t ticket, view pages.SignIn) error {
	view.Password = s.opt.Upstream == nil && s.opt.Proxy == nil || len(s.issuer.Config().Users.All()) > 0
	if s.opt.Upstream != nil {
		view.Upstream = s.opt.Upstream.Label
	} else if !view.Password {
		return &failure{
			error:  issuer.Errorf(issuer.InvalidRequest, "no listed proxy named a user in the header %s", s.opt.Proxy.UserHeader),
			status: http.StatusForbidden, message: pages.Message{Problem: pages.NoSignIn},
		}
	}
	view.Form = s.formFor(c, "/signin", t)
	c.pages().SignIn(c.Response(), status, c.lang(), view)
	return nil
}

// signIn receives the sign-in form.
func (s *Server) signIn(c *call) error {
	t, p, err := s.submitted(c, "/signin")
	if err != nil {
		return err
	}
	if p.get("method") == "upstream" && s.opt.Upstream != nil {
		return s.goUpstream(c, t)
	}
	id, err := s.password.Identify(c.ctx, s.attempt(c, p))
	if err == nil {
		return s.signedIn(c, t, id, "password")
	}

	view, status, event := pages.SignIn{Username: p.get("username"), Problem: pages.WrongPassword}, http.StatusBadRequest, "sign_in_failed"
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
	if u := s.issuer.Config().Users.ByName(view.Username); u != nil {
		name = u.Name
	}
	s.opt.Audit(c.ctx, event, slog.String("method", "password"), slog.String("user", name))
	if t.Route == "/authorize" {
		a, err := s.resume(c, t)
		if a == nil {
			return err
		}
		view.App = a.App.Name
	}
	return s.showSignIn(c, status, *t, view)
}

// signedIn starts a session and sends the browser back to where it began.
func (s *Server) signedIn(c *call, t *ticket, id signin.Identity, method string) error {
	// Signing out ends one session, so the one being replaced must end now.
	previous, err := s.issuer.Session(c.ctx, s.cookies.get(c, sessionCookie))
	if previous != nil {
		err = s.issuer.EndSession(c.ctx, previous)
	}
	if err != nil {
		return err
	}
	s.cookies.set(c, sessionCookie, s.issuer.StartSession(id.User, id.AuthTime))
	s.opt.Audit(c.ctx, "sign_in", slog.String("method", method), slog.String("sub", id.Subject), slog.String("user", id.Name))
	if t.Route == "/authorize" {
		a, err := s.resume(c, t)
		if a == nil {
			return err
		}
		if err := a.Admits(id.User); err != nil {
			return c.refuse(a.Callback, err)
		}
		t.Query = withoutSignInDemand(t.Query)
	}
	return c.redirect(s.start(t))
}

// withoutSignInDemand drops prompt=login and max_age, which have just been met.
// Anyone could drop them from the URL; apps check auth_time for that reason.
func withoutSignInDemand(query string) string {
	values, _ := url.ParseQuery(query) // we encoded it
	prompts := slices.DeleteFunc(strings.Fields(strings.Join(values["prompt"], " ")), func(p string) bool { return p == "login" })
	values.Del("max_age")
	values.Del("prompt")
	if len(prompts) > 0 {
		values.Set("prompt", strings.Join(prompts, " "))
	}
	return values.Encode()
}
