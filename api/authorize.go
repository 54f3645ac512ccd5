package api

import (
	"errors"
	"net/http"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// maxQuery keeps a request small enough to come back in a form and in a URL.
const maxQuery = 16 << 10

var errLongQuery = issuer.Errorf(issuer.InvalidRequest, "the parameters come to more than %d KiB", maxQuery>>10)

// authorize is RFC 6749 §3.1.
func (s *Server) authorize(c *call) error {
	p, err := c.params()
	if err != nil {
		return err
	}
	a, err := s.authorization(c, p)
	if a == nil {
		return err
	}
	t := ticket{Route: "/authorize", Query: p.values.Encode(), MaxAge: a.MaxAge}
	if len(t.Query) > maxQuery {
		return c.refuse(a.Callback, errLongQuery)
	}
	if c.crossSitePost() {
		return c.redirect(s.start(&t))
	}

	session, err := s.session(c)
	if err != nil {
		return err
	}
	if needed, err := s.issuer.NeedsSignIn(a, session); err != nil {
		return c.refuse(a.Callback, err)
	} else if needed {
		return s.showSignIn(c, http.StatusOK, t, pages.SignIn{App: a.App.Name, Username: p.get("login_hint")})
	}
	if needed, err := s.issuer.NeedsConsent(c.ctx, a, session); err != nil {
		return c.refuse(a.Callback, err)
	} else if !needed {
		return s.approve(c, a, session, a.Scopes)
	}
	t.Subject = session.User.Subject
	c.pages().Consent(c.Response(), http.StatusOK, c.lang(), pages.Consent{
		Form: s.formFor(c, "/consent", t), App: a.App.Name, User: session.User.Label(),
		RedirectHost: a.Host(), Scopes: a.Scopes, CanSwitch: session.ID != "",
	})
	return nil
}

// authorization checks a request, at every step anew, against the registration
// as it then is. If it returns nil, the request has been answered or err says how.
func (s *Server) authorization(c *call, p *params) (*issuer.Authorization, error) {
	c.locales = p.values.Get("ui_locales")
	appID, uri := p.appID(), p.get("redirect_uri")
	if p.err != nil {
		return nil, p.err
	}
	cb, err := s.issuer.Callback(appID, uri, p.get("state"))
	if err != nil {
		return nil, unverified(err, appID, uri)
	}
	request := issuer.AuthParams{
		ResponseType: p.get("response_type"), ResponseMode: p.get("response_mode"),
		Scope: p.get("scope"), Resources: p.all("resource"),
		CodeChallenge: p.get("code_challenge"), CodeChallengeMethod: p.get("code_challenge_method"),
		Nonce: p.get("nonce"), Prompt: p.get("prompt"), MaxAge: p.get("max_age"), IDTokenHint: p.get("id_token_hint"),
		Request: p.get("request"), RequestURI: p.get("request_uri"),
	}
	if p.err != nil {
		return nil, c.refuse(cb, p.err)
	}
	a, err := s.issuer.Authorize(cb, request)
	if err != nil {
		return nil, c.refuse(cb, err)
	}
	return a, nil
}

// resume is authorization for the request that a ticket carries.
func (s *Server) resume(c *call, t *ticket) (*issuer.Authorization, error) {
	p, err := parseParams(t.Query)
	if err != nil {
		return nil, err
	}
	return s.authorization(c, p)
}

// unverified shows the user which value kept us from redirecting.
func unverified(err error, appID, uri string) error {
	if issuer.AsError(err).Code == issuer.InvalidClient {
		return withPage(pages.Message{Problem: pages.UnknownApp, Received: appID}, err)
	}
	return withPage(pages.Message{Problem: pages.BadRedirect, Received: uri}, err)
}

// refuse sends an error to the app. An outage is shown to the user instead, who
// can reload the page and lose nothing.
func (c *call) refuse(cb issuer.Callback, err error) error {
	if e, ok := errors.AsType[*issuer.Error](err); ok && e.Code != issuer.Unavailable {
		return c.redirect(cb.Refusal(e))
	}
	return err
}
