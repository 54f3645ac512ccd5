package issuer

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/revocation"
)

// MaxSessionTTL is the longest that a browser sign-in may last, and so how long
// a store remembers that one was ended.
const MaxSessionTTL = 30 * 24 * time.Hour

// Store holds what must be spent or withdrawn atomically. It is the least that an
// [Issuer] needs; a type that wraps a store should embed [FullStore].
//
// Every method is safe for concurrent use from several processes, and safe to
// repeat. A nil error means that the change is durable. After an error the
// change may or may not have been made, or may still be made later. A store
// bounds each call's time itself, and takes the time of day from its caller.
type Store interface {
	// OpenGrant records the grant behind a new code, at generation 0, unless
	// the sign-in that approved it has been ended; it reports which. It leaves
	// alone a grant that exists already.
	OpenGrant(ctx context.Context, now time.Time, g Grant, by SignIn) (opened bool, err error)

	// Spend applies [Grant.Spend] to the stored grant in one atomic step, and
	// returns the grant as it then stands. It never ends a grant: a call that
	// runs after its caller gave up must not be taken for theft.
	Spend(ctx context.Context, now time.Time, s Spend) (Outcome, Grant, error)

	// Grant reads one grant, which is found until [Grant.KeepUntil].
	Grant(ctx context.Context, now time.Time, ref GrantRef) (g Grant, found bool, err error)

	// Consents returns, for each distinct scope and stamp among the user's
	// exchanged and unended grants to the app, the one that is kept longest,
	// or within 1/64 of its lifetime of that. Until that one expires, its cost
	// does not grow with the number of grants.
	Consents(ctx context.Context, now time.Time, user registry.UserKey, app string) ([]Grant, error)

	// Grants passes every kept grant that matches to visit, a page at a time.
	// A grant that exists throughout the call is visited at least once, even if
	// it rotates meanwhile. visit may call the store, and may get empty pages.
	Grants(ctx context.Context, now time.Time, f Filter, visit func([]Grant) error) error

	// EndGrants ends grants and removes them. With list set, each one whose
	// access tokens may still be accepted is first put on the revocation list,
	// as [Grant.Revocation] says. An interrupted call leaves a grant untouched,
	// or with Ended set and still findable, so that repeating it finishes the job.
	EndGrants(ctx context.Context, now time.Time, refs []GrantRef, list bool) error

	// Revoke appends to the revocation list.
	Revoke(ctx context.Context, now time.Time, entries ...revocation.Entry) error
	revocation.Source

	// EndSignIns ends one browser sign-in, or with an empty id every sign-in
	// that the user started up to and including now.
	EndSignIns(ctx context.Context, now time.Time, user registry.UserKey, id string) error

	// SignInEnded reports whether EndSignIns covered the sign-in.
	SignInEnded(ctx context.Context, now time.Time, s SignIn) (bool, error)

	// Ready reports whether the store would accept a write.
	Ready(ctx context.Context) error
}

// SignIn names a browser sign-in to the store.
type SignIn struct {
	User    registry.UserKey
	ID      string // letters and digits
	Started int64  // Unix milliseconds
}

// Filter selects grants by all of the fields that are set.
type Filter struct {
	User *registry.UserKey
	App  string
	ID   *GrantID
}

// Matches reports whether f selects g.
func (f Filter) Matches(g *Grant) bool {
	return (f.User == nil || *f.User == g.User) &&
		(f.App == "" || f.App == g.App) &&
		(f.ID == nil || *f.ID == g.ID)
}
