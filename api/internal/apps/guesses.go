package apps

import (
	"cmp"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/api/internal/recent"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// guesses limits the wrong secrets that may be tried for an app whose secret is
// short: for each network, and for all networks together. One from which the app
// has authenticated is spared the second limit, so strangers cannot lock it out.
type guesses struct {
	mu        sync.Mutex
	byApp     map[string]*rate.Limiter
	byNetwork recent.Cache[*network]
}

type network struct {
	failures *rate.Limiter
	proven   bool
}

// checkSecret is [issuer.Issuer.Authenticate], throttled where that is needed.
// The spellings of one request count as one guess, and the first has the say in an error.
func (s *server) checkSecret(c *call.Call, spellings ...credentials) (app *registry.App, err error) {
	var guessable *registry.App
	now := s.Issuer.Now()
	for _, try := range spellings {
		var failure error
		app, failure = s.Issuer.Authenticate(try.id, try.secret)
		named := app
		if failure != nil {
			named = s.Issuer.Registered(try.id)
		}
		if named != nil && try.secret != "" && named.Guessable(now) {
			guessable = named
		}
		if failure == nil {
			err = nil
			break
		}
		err = cmp.Or(err, failure)
	}
	if guessable == nil {
		return app, err
	}
	address := c.Address()
	prefix, _ := address.Prefix(min(64, address.BitLen())) // an IPv6 customer has a whole /64
	if !s.guesses.allow(now, guessable.ID, prefix.String(), app != nil && app.ID == guessable.ID) {
		return nil, limit.TooMany("too many wrong secrets were sent for this app; wait, and give it a strong one with `tokenmint apps rotate-secret`")
	}
	return app, err
}

// allow reports whether a guess may be answered, right or wrong, and counts it.
func (g *guesses) allow(now time.Time, app, prefix string, right bool) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.byApp == nil {
		g.byApp = map[string]*rate.Limiter{}
	}
	if g.byApp[app] == nil {
		g.byApp[app] = rate.NewLimiter(1, 100)
	}
	key, all := recent.KeyOf(app+" "+prefix), g.byApp[app]
	from, known := g.byNetwork.Get(key)
	if !known {
		from = &network{failures: rate.NewLimiter(rate.Every(10*time.Second), 10)}
	}
	if from.failures.TokensAt(now) < 1 || !from.proven && all.TokensAt(now) < 1 {
		return false
	}
	if from.proven = from.proven || right; !right {
		from.failures.AllowN(now, 1)
		all.AllowN(now, 1)
	}
	g.byNetwork.Put(key, from)
	return true
}
