package apps

import (
	"path"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Anybody can register an app, and the store keeps each assertion's id for up to
// an hour. So such apps get only this many assertions, all together and each,
// in requests that hold no code or token of a live grant of theirs.
var allStrangers, eachStranger = limit.Rate{PerSecond: 50, Burst: 50}, limit.Rate{PerSecond: 10, Burst: 10}

// checkAssertion applies the limits before the assertion's id is stored.
func (s *server) checkAssertion(c *call.Call, p *call.Params, id, text string) (*registry.App, error) {
	route := "/" + path.Base(c.Path())
	a, err := s.Issuer.CheckAssertion(id, text, route == "/par")
	if err != nil {
		return nil, err
	}
	app, now := a.App(), s.Issuer.Now()
	if l := s.limiter(app); l != nil && route != "/introspect" && l.TokensAt(now) < 1 {
		return nil, overLimit(l)
	}
	if err := s.limitStranger(c, app, presented(route, p)); err != nil {
		return nil, err
	}
	giveBack, err := s.Issuer.UseAssertion(c.Ctx, a)
	if err != nil {
		return nil, err
	}
	c.OnFailure(func(e *issuer.Error) {
		if e.Code == issuer.Unavailable {
			giveBack()
		}
	})
	return app, nil
}

// limitStranger counts the assertion of an app that registered itself, unless the
// app holds the code or token that its request presents.
func (s *server) limitStranger(c *call.Call, app *registry.App, presented string) error {
	if app.Door == "" {
		return nil
	}
	held, err := s.Issuer.Holds(c.Ctx, app, presented)
	if err != nil || held || s.strangers.Allow(s.Issuer.Now(), app.ID) {
		return err
	}
	return limit.TooMany("too many requests have come without a live code or token; nothing was spent, so send this one again shortly")
}

// presented returns the code or token that a request is about, if any. One in a
// parameter that the endpoint ignores does not count.
func presented(route string, p *call.Params) string {
	switch {
	case route == "/revoke" || route == "/introspect":
		return p.Get("token")
	case route == "/token" && p.Get("grant_type") == "authorization_code":
		return p.Get("code")
	case route == "/token" && p.Get("grant_type") == "refresh_token":
		return p.Get("refresh_token")
	}
	return ""
}
