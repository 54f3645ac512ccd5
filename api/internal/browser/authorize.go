package browser

import (
	"context"
	"errors"
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// mountConsent adds the pages on which users give and withdraw access.
func (s *server) mountConsent(rt *call.Router) {
	s.addPage(rt, "/authorize", s.authorize, http.MethodGet, http.MethodPost)
	s.addPage(rt, "/consent", s.consent, http.MethodPost)
	s.addPage(rt, "/account", s.account, http.MethodGet)
	s.addPage(rt, "/account", s.changeAccount, http.MethodPost)
	if s.Issuer.HasValues() {
		s.addPage(rt, "/device", s.device, http.MethodGet)
		s.addPage(rt, "/device", s.deviceForm, http.MethodPost)
	}
}

// authorize is the authorization endpoint (RFC 6749 §3.1).
func (s *server) authorize(c *call.Call) error {
	p, err := c.Params()
	if err != nil {
		return err
	}
	t := ticket{Route: "/authorize", Query: p.Values.Encode()}
	if crossSitePost(c) && len(t.Query) <= call.MaxQuery {
		return c.Redirect(s.startURL(&t))
	}
	p, err = s.resolvePushed(c, p, &t)
	if err != nil {
		return err
	}
	a, err := s.authorization(c, p, &t)
	if err != nil {
		return err
	}
	if len(t.Query) > call.MaxQuery && !t.pushed() {
		return refuseToApp(a.Callback, call.ErrLongQuery)
	}
	t.MaxAge = a.MaxAge

	session, err := s.sessionBy(c, func(ctx context.Context, cookie string) (*issuer.Session, error) {
		return s.Issuer.SessionFor(ctx, a, cookie)
	})
	if err != nil {
		return err
	}
	return s.signInOrContinue(c, t, p, a, session)
}

// signInOrContinue has the user sign in if the session, which may be nil, does not satisfy
// the request. Otherwise it goes on to consent. p is t's query, parsed.
func (s *server) signInOrContinue(c *call.Call, t ticket, p *call.Params, a *issuer.Authorization, session *issuer.Session) error {
	needed, refusal := s.Issuer.NeedsSignIn(a, session)
	demand := t.demandIn(p)
	// If the user has signed in for this very request, asking once more for a better acr would bring the same result.
	stepUp := refusal == nil && !needed && demand.StepsUp(session.User) && !p.Values.Has(call.SignedIn)
	switch {
	case s.Platform != nil && session == nil && demand.Prompts("none"):
		// The platform may know the user, and can say so without showing a page.
		return s.redirectToPlatform(c, &t)
	case s.Platform != nil && session == nil && s.isRecheck(c, p, a, demand):
		t.Recheck = true
		return s.redirectToPlatform(c, &t)
	case s.Upstream != nil && stepUp:
		return s.redirectToUpstream(c, &t)
	case refusal != nil:
		return refuseToApp(a.Callback, refusal)
	case !needed:
		return s.askConsentOrApprove(c, t, a, session)
	}

	view := pages.SignIn{App: a.App.Name, Notice: noticeFor(a.App), Username: demand.LoginHint}
	if last := s.lastPlatformUser(c); last != nil && a.Admits(*last) != nil {
		// The app wants another user, who may use another sign-in method.
		return s.offerMethods(c, http.StatusOK, t, view)
	}
	return s.showSignIn(c, http.StatusOK, t, view)
}

// askConsentOrApprove shows the consent page, or issues a code at once if the user need not be asked.
func (s *server) askConsentOrApprove(c *call.Call, t ticket, a *issuer.Authorization, session *issuer.Session) error {
	needed, err := s.Issuer.NeedsConsent(c.Ctx, a, session)
	if err != nil {
		return refuseToApp(a.Callback, err)
	}
	if !needed {
		return s.approve(c, &t, a, session, a.Scopes)
	}
	return s.showConsent(c, "/consent", t, a, session, pages.Consent{RedirectHost: a.Host()})
}

// authorization checks a request against the app's registration. Every step of the flow calls it
// again, since the registration may have changed. Errors are for the user until the app and its
// redirect URI are verified, and for the app after that.
func (s *server) authorization(c *call.Call, p *call.Params, t *ticket) (*issuer.Authorization, error) {
	c.Locales = p.Values.Get("ui_locales")
	appID := p.AppID()
	redirectURI := p.Get("redirect_uri")
	if p.Err != nil {
		return nil, p.Err
	}
	callback, err := s.Issuer.Callback(appID, redirectURI, p.Get("state"))
	if err != nil {
		return nil, unverifiedCallback(err, appID, redirectURI)
	}

	request := p.Authorization()
	request.PushedUntil = t.PushedUntil
	request.Shown = t.Shown
	callback = callback.InMode(request.ResponseMode, request.Prompt)
	if p.Err != nil {
		return nil, refuseToApp(callback, p.Err)
	}
	a, err := s.Issuer.Authorize(callback, request)
	if errors.Is(err, issuer.ErrSuperseded) {
		// The redirect URI may now be another app's, so only the user is told.
		return nil, expired(err)
	}
	if err != nil {
		return nil, refuseToApp(callback, err)
	}
	return a, nil
}

// resume checks the authorization request that a ticket carries.
func (s *server) resume(c *call.Call, t *ticket) (*issuer.Authorization, error) {
	p, err := call.ParseParams(t.Query)
	if err != nil {
		return nil, err
	}
	return s.authorization(c, p, t)
}

// unverifiedCallback adds to err a page that shows the user which value kept us from redirecting.
func unverifiedCallback(err error, appID, redirectURI string) error {
	switch issuer.AsError(err).Code {
	case issuer.Unavailable:
		return err
	case issuer.InvalidClient:
		return call.WithPage(pages.Message{Problem: pages.UnknownApp, Received: appID}, err)
	}
	return call.WithPage(pages.Message{Problem: pages.BadRedirect, Received: redirectURI}, err)
}
