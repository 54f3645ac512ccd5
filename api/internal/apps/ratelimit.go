package apps

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// rateOf returns an app's rate limit at an endpoint, if it has one there.
func (s *server) rateOf(app *registry.App, e endpoint) (rate limit.Rate, limited bool) {
	perSecond := cmp.Or(app.RateLimit, s.RateLimit())
	return limit.Rate{PerSecond: float64(perSecond), Burst: perSecond}, perSecond > 0 && !e.unlimited
}

// countRequest counts a request against its app's rate limit, or refuses it.
// The app must have authenticated, so that nobody else can use its limit up.
func (s *server) countRequest(app *registry.App, e endpoint) error {
	if rate, limited := s.rateOf(app, e); limited && !s.requests.Allow(s.Issuer.Now(), rate.For(app.ID)) {
		return overLimit(rate)
	}
	return nil
}

// refuseOverLimit refuses a request that countRequest would refuse, and counts nothing.
func (s *server) refuseOverLimit(app *registry.App, e endpoint) error {
	if rate, limited := s.rateOf(app, e); limited && s.requests.Wait(s.Issuer.Now(), rate.For(app.ID)) > 0 {
		return overLimit(rate)
	}
	return nil
}

func overLimit(rate limit.Rate) error {
	return limit.TooMany(fmt.Sprintf(
		"the app is over its limit of %d requests a second; nothing was spent, so send this one again shortly", rate.Burst))
}

// withPendingStatus gives status 429 to the error for too many pending requests, so that it does not look like an outage.
func withPendingStatus(err error) error {
	if errors.Is(err, issuer.ErrTooManyPending) {
		return call.WithStatus(http.StatusTooManyRequests, err)
	}
	return err
}
