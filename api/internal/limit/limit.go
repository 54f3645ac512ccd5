// Package limit has the rate limits that a replica keeps in its own memory.
// All of them are token buckets in a [Limiter].
package limit

import (
	"net/http"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// Limit has one rate for all keys together, and a lower one for each key, so that
// no key can use up the first alone. It is safe for concurrent use.
type Limit struct {
	all     Bucket
	each    Rate
	limiter Limiter
}

// New returns a limit that nothing has counted against.
func New(all, each Rate) *Limit {
	return &Limit{all: all.For("all"), each: each}
}

// Allow reports whether an event may happen, and counts it if so. A refused
// event leaves nothing behind, so the rate for all keys also bounds the memory.
func (l *Limit) Allow(now time.Time, key string) bool {
	return l.limiter.Allow(now, l.all, l.each.For("key "+key))
}

const maxRemovals = 4

// Removals bounds how many deletions of apps run at once. Few may, because each
// looks through the whole store for grants. It is safe for concurrent use.
type Removals struct{ running atomic.Int32 }

// Do calls remove, unless too many calls are running.
func (r *Removals) Do(remove func() error) error {
	defer r.running.Add(-1)
	if r.running.Add(1) > maxRemovals {
		return TooMany("too many apps are being deleted at once; nothing was changed, so send this again shortly")
	}
	return remove()
}

// TooMany returns the error, with status 429, for a request beyond a limit.
func TooMany(why string) error {
	return call.WithStatus(http.StatusTooManyRequests, issuer.Errorf(issuer.Unavailable, "%s", why))
}
