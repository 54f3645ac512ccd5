package apps

import (
	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Anybody can register an app, and the store keeps each assertion's id for up to an hour. So self-registered
// apps get only this many assertions in requests that hold no code or token of a live grant of theirs.
var (
	assertionsOfAll  = limit.Rate{PerSecond: 50, Burst: 50}
	assertionsOfEach = limit.Rate{PerSecond: 10, Burst: 10}
)

// checkAssertion authenticates an app by private_key_jwt (RFC 7523 §2.2), and spends the assertion.
func (s *server) checkAssertion(c *call.Call, e endpoint, p *call.Params, id, text string) (*registry.App, error) {
	assertion, err := s.Issuer.CheckAssertion(id, text, e.takesPushAudience)
	if err != nil {
		return nil, err
	}
	app := assertion.App()

	// The limits come before the assertion's id is stored, so that they protect the store. But the request
	// counts against the app's rate only afterwards, or whoever replayed an assertion could use that up.
	if err := s.refuseOverLimit(app, e); err != nil {
		return nil, err
	}
	if err := s.limitSelfRegistered(c, app, e.grantToken(p)); err != nil {
		return nil, err
	}
	release, err := s.Issuer.UseAssertion(c.Ctx, assertion)
	if err != nil {
		return nil, err
	}
	c.OnFailure(func(failure *issuer.Error) {
		if failure.Code == issuer.Unavailable { // The app is told to send the same request again.
			release()
		}
	})
	return app, nil
}

// limitSelfRegistered counts the assertion of an app that registered itself,
// unless grantToken is a code or token of one of the app's live grants.
func (s *server) limitSelfRegistered(c *call.Call, app *registry.App, grantToken string) error {
	if app.Door == "" {
		return nil
	}
	live, err := s.Issuer.Holds(c.Ctx, app, grantToken)
	if err != nil {
		return err
	}
	if live || s.assertions.Allow(s.Issuer.Now(), app.ID) {
		return nil
	}
	return limit.TooMany("too many requests have come without a live code or token; nothing was spent, so send this one again shortly")
}
