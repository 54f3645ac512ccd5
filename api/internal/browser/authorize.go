package browser

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// mountConsent adds the pages on which users give and withdraw access.
func (s *server) mountConsent(rt *call.Router) {
	const get, post = http.MethodGet, http.MethodPost
	rt.Add("/authorize", call.ForBrowsers, s.authorize, get, post)
	rt.Add("/consent", call.ForBrowsers, s.consent, post)
	rt.Add("/account", call.ForBrowsers, s.account, get)
	rt.Add("/account", call.ForBrowsers, s.changeAccount, post)
	if s.Issuer.HasValues() {
		rt.Add("/device", call.ForBrowsers, s.device, get)
		rt.Add("/device", call.ForBrowsers, s.deviceForm, post)
	}
}

// authorize is RFC 6749 §3.1.
func (s *server) authorize(c *call.Call) error {
	p, err := c.Params()
	if err != nil {
		return err
	}
	t := ticket{Route: "/authorize", Query: p.Values.Encode()}
	if crossSitePost(c) && len(t.Query) <= call.MaxQuery {
		return c.Redirect(s.start(&t))
	}
	if p, err = s.unpush(c, p, &t); err != nil {
		return err
	}
	a, err := s.authorization(c, p, &t)
	if a == nil {
		return err
	}
	if t.MaxAge = a.MaxAge; len(t.Query) > call.MaxQuery && t.PushedUntil == 0 {
		return refuse(c, a.Callback, call.ErrLongQuery)
	}

	session, err := s.sessionBy(c, func(ctx context.Context, cookie string) (*issuer.Session, error) {
		return s.Issuer.SessionFor(ctx, a, cookie)
	})
	if err != nil {
		return err
	}
	if answered, err := s.demandSignIn(c, t, p, a, session); answered {
		return err
	}
	if needed, err := s.Issuer.NeedsConsent(c.Ctx, a, session); err != nil {
		return refuse(c, a.Callback, err)
	} else if !needed {
		return s.approve(c, &t, a, session, a.Scopes)
	}
	return s.showConsent(c, "/consent", t, a, session, pages.Consent{RedirectHost: a.Host()})
}

// authorization checks a request, at every step anew, against the registration
// as it then is. If it returns nil, the request has been answered or err says how.
func (s *server) authorization(c *call.Call, p *call.Params, t *ticket) (*issuer.Authorization, error) {
	c.Locales = p.Values.Get("ui_locales")
	appID, uri := p.AppID(), p.Get("redirect_uri")
	if p.Err != nil {
		return nil, p.Err
	}
	cb, err := s.Issuer.Callback(appID, uri, p.Get("state"))
	if err != nil {
		return nil, unverified(err, appID, uri)
	}
	request := p.Authorization()
	request.PushedUntil, request.Shown = t.PushedUntil, t.Shown
	cb = cb.InMode(request.ResponseMode, request.Prompt)
	if p.Err != nil {
		return nil, refuse(c, cb, p.Err)
	}
	a, err := s.Issuer.Authorize(cb, request)
	if errors.Is(err, issuer.ErrSuperseded) {
		return nil, expired(err)
	}
	if err != nil {
		return nil, refuse(c, cb, err)
	}
	return a, nil
}

// resume is authorization for the request that a ticket carries.
func (s *server) resume(c *call.Call, t *ticket) (*issuer.Authorization, error) {
	p, err := call.ParseParams(t.Query)
	if err != nil {
		return nil, err
	}
	return s.authorization(c, p, t)
}

// carryOn takes a user who has just signed in back to t's errand.
func (s *server) carryOn(c *call.Call, t *ticket, u issuer.User) error {
	if t.Route == "/authorize" {
		a, err := s.resume(c, t)
		if a == nil {
			return err
		}
		if err := a.Admits(u); err != nil {
			return refuse(c, a.Callback, err)
		}
		t.Query = signInDemandsMet(t.Query, s.Issuer.Now())
	}
	location := s.start(t)
	if t.PushedUntil != 0 {
		location = s.shortResumeURL(c, t)
	}
	if signin.FromPlatform(u) {
		if err := s.confirm(c, location, u.Subject); err != nil {
			return err
		}
	}
	return c.Redirect(location)
}

// signInDemandsMet notes when the app's demands were met. They stay, to bind any
// further sign-in and the approval. Unless the request was pushed, anyone could do
// this to the URL; apps check auth_time for that reason.
func signInDemandsMet(query string, at time.Time) string {
	values, _ := url.ParseQuery(query) // we encoded it
	// A time in the future that came with the request would demand one sign-in after another.
	values.Del(call.SignedIn)
	prompts := strings.Fields(strings.Join(values["prompt"], " "))
	if slices.Contains(prompts, "login") || values.Has("max_age") || values.Has("acr_values") {
		values.Set(call.SignedIn, strconv.FormatInt(at.UnixMilli(), 10))
	}
	return values.Encode()
}

// unverified shows the user which value kept us from redirecting.
func unverified(err error, appID, uri string) error {
	switch issuer.AsError(err).Code {
	case issuer.Unavailable:
		return err
	case issuer.InvalidClient:
		return call.WithPage(pages.Message{Problem: pages.UnknownApp, Received: appID}, err)
	}
	return call.WithPage(pages.Message{Problem: pages.BadRedirect, Received: uri}, err)
}
