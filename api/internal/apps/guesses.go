package apps

// A secret that was imported may be short enough to guess. For such an app, wrong secrets
// are limited for each network, and for all networks together. A network from which the app
// has authenticated is exempt from the second limit, so that others cannot lock the app out.

import (
	"cmp"
	"net/netip"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/api/internal/recent"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

var (
	guessesPerNetwork = limit.Rate{Burst: 10, PerSecond: limit.Every(10 * time.Second)}
	guessesPerApp     = limit.Rate{Burst: 100, PerSecond: 1}
)

// checkSecret is [issuer.Issuer.Authenticate], throttled for an app whose secret can be guessed.
// The spellings of one request count as one guess. If all fail, the first one's error is returned.
func (s *server) checkSecret(c *call.Call, spellings ...credentials) (app *registry.App, err error) {
	var guessedAt *registry.App
	now := s.Issuer.Now()
	for _, spelling := range spellings {
		var failure error
		app, failure = s.Issuer.Authenticate(spelling.id, spelling.secret)
		named := app
		if failure != nil {
			named = s.Issuer.Registered(spelling.id)
		}
		if named != nil && spelling.secret != "" && named.Guessable(now) {
			guessedAt = named
		}
		if failure == nil {
			err = nil
			break
		}
		err = cmp.Or(err, failure)
	}
	if guessedAt == nil {
		return app, err
	}
	right := app != nil && app.ID == guessedAt.ID
	if !s.guesses.allow(now, guessedAt.ID, issuer.NetworkOf(c.Address(), issuer.Subnet), right) {
		return nil, limit.TooMany(
			"too many wrong secrets were sent for this app; wait, and give it a strong one with `tokenmint apps rotate-secret`")
	}
	return app, err
}

// guesses counts wrong secrets. The limit for each app bounds its memory.
type guesses struct {
	mu     sync.Mutex // makes checking and counting one step
	wrong  limit.Limiter
	proven recent.Cache[struct{}] // each app with the networks from which it has authenticated
}

// allow reports whether the sender may learn if a guess was right, and counts the guess if it was wrong.
func (g *guesses) allow(now time.Time, appID string, network netip.Prefix, right bool) bool {
	appAndNetwork := appID + " " + network.String()
	fromHere := guessesPerNetwork.For(appAndNetwork)
	fromAnywhere := guessesPerApp.For(appID)

	g.mu.Lock()
	defer g.mu.Unlock()
	if g.wrong.Wait(now, fromHere) > 0 {
		return false
	}
	_, proven := g.proven.Get(recent.KeyOf(appAndNetwork))
	if !proven && g.wrong.Wait(now, fromAnywhere) > 0 {
		return false
	}
	if right {
		g.proven.Put(recent.KeyOf(appAndNetwork), struct{}{})
		return true
	}
	g.wrong.Count(now, fromHere)
	g.wrong.Allow(now, fromAnywhere) // Unlike Count, this lets no exempt network lengthen the wait of the others.
	return true
}
