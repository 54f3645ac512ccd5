package issuer

import (
	"context"
	"slices"
)

// Question is all that the consent page must say, so that no box misleads the user.
type Question struct {
	Scopes   []string // one box each
	Fixed    []string // those that cannot be withheld
	Unticked []string // those that the user declined before and the app did not name, or has just unticked
	Held     []string // those that earlier grants keep, whatever the user decides

	Claims    []string // the user's extra claims that no scope withholds
	Resources []string // where the access can be used, if the request limits that
	Lasting   bool     // The app gets a refresh token, and there is no box for that.

	Shown *Shown // the record to send with the page
}

// Question returns what the user is to be asked.
func (is *Issuer) Question(ctx context.Context, a *Authorization, session *Session) (*Question, error) {
	s := is.snapshot()
	if err := is.loadConsentState(ctx, s, a, session); err != nil {
		return nil, err
	}
	if a.consent.SignInEnded {
		return nil, ErrSignedOut
	}

	// When a page is shown again, what the user unticked on the last one counts as declined.
	a.Declined = slices.Concat(a.Declined, without(a.unticked, a.Declined...))
	boxes := a.offered()
	ticked := without(a.Scopes, a.unticked...)
	heldAnyway := func(scope string) bool {
		return !isFixed(scope) && slices.ContainsFunc(a.consent.Consents, func(g Grant) bool { return g.holds(scope) })
	}
	q := &Question{
		Scopes:    boxes,
		Fixed:     filter(boxes, isFixed),
		Unticked:  without(boxes, ticked...),
		Held:      filter(boxes, heldAnyway),
		Claims:    a.fixedClaims(session.User),
		Resources: a.resources,
		Lasting:   !slices.Contains(boxes, scopeOffline),
	}
	q.Shown = a.recordPage(q, s.now.Unix())
	return q, nil
}

// isFixed reports whether a scope cannot be unticked. Only openid cannot, since every token says who the user is.
func isFixed(scope string) bool { return scope == scopeOpenID }

// offered returns the scopes for a new consent page. It adds offline_access if the user
// declined that before, so that they can grant it now.
func (a *Authorization) offered() []string {
	if slices.Contains(a.Declined, scopeOffline) && !slices.Contains(a.Scopes, scopeOffline) {
		return append(slices.Clip(a.Scopes), scopeOffline)
	}
	return a.Scopes
}

// holds reports whether the grant has a scope. One that outlasts its access token has
// offline access, whether or not its request named that.
func (g *Grant) holds(scope string) bool {
	outlastsAccessToken := g.Expires/1000 > g.AccessExpires
	return hasWord(g.Scope, scope) || (scope == scopeOffline && outlastsAccessToken)
}
