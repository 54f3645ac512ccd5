package browser

import (
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// resumeParam carries a pushed request back to /authorize after a sign-in. Its
// value is a ticket, so that the user can neither read nor change the parameters.
const resumeParam = "resume"

func (s *server) resumeURL(token string) string {
	return s.path + "/authorize?" + resumeParam + "=" + token
}

func (s *server) resumeToken(t *ticket) string {
	return s.seal(t.Route, ticket{Route: t.Route, Query: t.Query, Browser: t.Browser, Expires: t.PushedUntil / 1000, PushedUntil: t.PushedUntil})
}

// shortResumeURL keeps the URL short enough for any proxy, if the store lets it.
func (s *server) shortResumeURL(c *call.Call, t *ticket) string {
	token := s.resumeToken(t)
	if short, err := s.Issuer.Shorten(c.Ctx, token, ticketLife, maxChallenges); err == nil {
		token = short
	}
	return s.resumeURL(token)
}

// unpush returns the parameters that count: p itself, or else the pushed ones that
// it refers to (RFC 9126 §4), which then replace those in t.
func (s *server) unpush(c *call.Call, p *call.Params, t *ticket) (*call.Params, error) {
	if len(p.Values) == 1 && p.Values.Has(resumeParam) {
		token, err := s.Issuer.Expand(c.Ctx, p.Get(resumeParam))
		if err != nil {
			return nil, err
		}
		earlier, err := s.openTicket(c, t.Route, token)
		if err != nil {
			return nil, err
		}
		t.Query, t.Browser, t.PushedUntil = earlier.Query, earlier.Browser, earlier.PushedUntil
		return call.ParseParams(earlier.Query)
	}
	if !strings.HasPrefix(p.Values.Get("request_uri"), issuer.PushedPrefix) || !s.Issuer.HasValues() {
		return p, nil
	}
	appID, uri := p.AppID(), p.Get("request_uri")
	if p.Err != nil {
		return nil, p.Err
	}
	query, until, err := s.Issuer.Pull(c.Ctx, appID, uri)
	if err != nil {
		return nil, expired(err)
	}
	if p, err = call.ParseParams(query); err != nil {
		return nil, err
	}
	p.Values.Set("request_uri", uri)
	t.Query, t.Browser, t.PushedUntil = p.Values.Encode(), s.cookies.browser(c), until
	return p, nil
}

// expired tells the user to start again from the app, unless err is an outage.
func expired(err error) error {
	if issuer.AsError(err).Code == issuer.Unavailable {
		return err
	}
	return call.WithPage(pages.Message{Problem: pages.StaleForm}, err)
}
