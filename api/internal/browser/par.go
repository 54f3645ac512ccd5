package browser

import (
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// resumeParam carries a pushed request (RFC 9126) back to /authorize after a sign-in. Its
// value is a ticket, so that the user can neither read nor change the parameters.
const resumeParam = "resume"

func (s *server) resumeURL(token string) string {
	return s.path + "/authorize?" + resumeParam + "=" + token
}

// resumeToken seals t's pushed request in a ticket that expires when that request does.
func (s *server) resumeToken(t *ticket) string {
	return s.sealTicket(t.Route, ticket{
		Route:       t.Route,
		Query:       t.Query,
		Browser:     t.Browser,
		Expires:     t.pushedExpiry(),
		PushedUntil: t.PushedUntil,
	})
}

// shortResumeURL returns a URL that resumes t's pushed request, and is short enough
// for any proxy. If the store fails, it returns the long one.
func (s *server) shortResumeURL(c *call.Call, t *ticket) string {
	token := s.resumeToken(t)
	if short, err := s.Issuer.Shorten(c.Ctx, token, ticketLife, maxStoredTickets); err == nil {
		token = short
	}
	return s.resumeURL(token)
}

// resolvePushed returns the parameters of an authorization request. If p refers to a pushed
// request, it returns the pushed parameters and puts them in t. Otherwise it returns p.
func (s *server) resolvePushed(c *call.Call, p *call.Params, t *ticket) (*call.Params, error) {
	switch {
	case len(p.Values) == 1 && p.Values.Has(resumeParam):
		return s.resumePushed(c, p.Get(resumeParam), t)
	case strings.HasPrefix(p.Values.Get("request_uri"), issuer.PushedPrefix) && s.Issuer.HasValues():
		return s.pullPushed(c, p, t)
	}
	return p, nil
}

// resumePushed reads a pushed request from the value of resumeParam into t.
func (s *server) resumePushed(c *call.Call, value string, t *ticket) (*call.Params, error) {
	token, err := s.Issuer.Expand(c.Ctx, value)
	if err != nil {
		return nil, err
	}
	earlier, err := s.openTicket(c, t.Route, token)
	if err != nil {
		return nil, err
	}
	t.Query = earlier.Query
	t.Browser = earlier.Browser
	t.PushedUntil = earlier.PushedUntil
	return call.ParseParams(earlier.Query)
}

// pullPushed reads the request that p's request_uri names (RFC 9126 §4) from the store into t.
func (s *server) pullPushed(c *call.Call, p *call.Params, t *ticket) (*call.Params, error) {
	appID := p.AppID()
	requestURI := p.Get("request_uri")
	if p.Err != nil {
		return nil, p.Err
	}
	query, until, err := s.Issuer.Pull(c.Ctx, appID, requestURI)
	if err != nil {
		return nil, expired(err)
	}
	pushed, err := call.ParseParams(query)
	if err != nil {
		return nil, err
	}
	pushed.Values.Set("request_uri", requestURI)
	t.Query = pushed.Values.Encode()
	t.Browser = s.cookies.browserID(c)
	t.PushedUntil = until
	return pushed, nil
}
