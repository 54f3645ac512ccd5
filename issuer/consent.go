package issuer

import (
	"context"
	"maps"
	"slices"
)

// SessionFor is [Issuer.Session] for an authorization request. Its one visit to
// the store also serves [Issuer.NeedsConsent] and [Issuer.Question].
func (is *Issuer) SessionFor(ctx context.Context, a *Authorization, cookie string) (*Session, error) {
	s := is.begin()
	session := s.readSession(cookie)
	if session == nil {
		return nil, nil
	}
	if err := is.readStanding(ctx, s, a, session); err != nil || a.standing.SignInEnded {
		return nil, err
	}
	return session, nil
}

func (is *Issuer) readStanding(ctx context.Context, s step, a *Authorization, session *Session) error {
	if a.standingOf == session {
		return nil
	}
	standing, err := is.standing(ctx, s, session.signIn(), a.App.ID)
	if err != nil {
		return err
	}
	standing.Consents = s.stillHeld(standing.Consents)
	a.standing, a.standingOf, a.Declined = standing, session, standing.Declined
	return nil
}

func (s step) stillHeld(grants []Grant) []Grant {
	return slices.DeleteFunc(grants, func(g Grant) bool { _, ok := s.holder(&g); return !ok })
}

// NeedsConsent reports whether the user must be asked, and fails where asking
// is forbidden. A yes is remembered through the grants that are still live, and
// a later no overrules it.
func (is *Issuer) NeedsConsent(ctx context.Context, a *Authorization, session *Session) (bool, error) {
	s := is.begin()
	err := is.readStanding(ctx, s, a, session)
	if err != nil {
		return false, err
	}
	why := "the user has not approved all that is asked for"
	switch {
	case a.ask:
	case slices.ContainsFunc(a.Scopes, func(scope string) bool { return slices.Contains(a.Declined, scope) }):
		why = "the user last declined a scope that is asked for"
	case a.App.SkipConsent:
		a.remembered = true
	case unreviewed(a.App): // its name and redirect URIs may have changed since the user saw them
		why = "an app that has not been reviewed needs consent every time"
	case !a.reachesOnlyApp():
		why = "a public app with a loopback or private redirect URI needs consent every time"
	default:
		if a.remembered, err = is.approvedBefore(ctx, s, a, session.User); err != nil {
			return false, err
		}
	}
	if !a.remembered && a.silent {
		return false, Errorf("consent_required", "%s, and prompt=none forbids asking for consent", why)
	}
	return !a.remembered, nil
}

// anyResource stands for the audiences that an app may get later. Only a grant that
// names no resources covers it, as no audience has a '#'.
const anyResource = "#"

// approvedBefore reports whether live grants hold all that a new one would give:
// each scope at each resource, the claims that no box withholds, and offline access.
func (is *Issuer) approvedBefore(ctx context.Context, s step, a *Authorization, u User) (bool, error) {
	if !covers(a.standing.Consents, a.Scopes, nil) {
		return false, nil
	}
	given := a.fixedClaims(u)
	if !slices.Contains(a.Declined, scopeOffline) {
		given = append(given, scopeOffline)
	}
	counting := func(grants []Grant) []Grant {
		return slices.DeleteFunc(slices.Clone(grants), func(g Grant) bool {
			holder, live := s.holder(&g)
			return !live || slices.ContainsFunc(given, holder.withholds)
		})
	}
	resources := a.resources
	if len(resources) == 0 {
		resources = []string{anyResource}
	}
	if covers(counting(a.standing.Consents), a.Scopes, resources) {
		return true, nil
	}

	// Of the grants that have the same scope, the standing has just one.
	distinct := map[[2]string]Grant{}
	err := is.store.Grants(ctx, s.now, Filter{User: new(u.key()), App: a.App.ID}, func(page []Grant) error {
		for _, g := range counting(page) {
			distinct[[2]string{g.Scope, g.Resources}] = g
		}
		return nil
	})
	if err != nil {
		return false, unavailable(err)
	}
	grants := slices.Collect(maps.Values(distinct))
	if covers(grants, a.Scopes, resources) {
		return true, nil
	}
	if len(a.resources) == 0 && len(a.App.Audiences) > 0 && covers(grants, a.Scopes, a.App.Audiences) {
		a.resources = a.App.Audiences // the user approved a list of APIs, so the new grant must not outgrow it
		return true, nil
	}
	return false, nil
}

func covers(grants []Grant, scopes, resources []string) bool {
	for _, scope := range scopes {
		held, missing := false, resources
		for _, g := range grants {
			if hasWord(g.Scope, scope) {
				held, missing = true, without(missing, within(nil, resources, g.Resources)...)
			}
		}
		if !held || len(missing) > 0 {
			return false
		}
	}
	return true
}

// Question is what the consent page must say, if no box is to mislead.
type Question struct {
	Scopes   []string // one box each
	Fixed    []string // those that cannot be withheld
	Unticked []string // those that the user refused before and the app did not name, or has just unticked
	Held     []string // those that earlier grants keep, whatever the answer

	Claims    []string // the user's extra claims that no scope withholds
	Resources []string // where the access can be used, if the request limits that
	Lasting   bool     // the app gets a refresh token, and has no box for that

	Shown *Shown // the record to send with the page
}

// Question returns what the user is to be asked.
func (is *Issuer) Question(ctx context.Context, a *Authorization, session *Session) (*Question, error) {
	s := is.begin()
	if err := is.readStanding(ctx, s, a, session); err != nil {
		return nil, err
	}
	if a.standing.SignInEnded {
		return nil, ErrSignedOut
	}
	a.Declined = slices.Concat(a.Declined, without(a.unticked, a.Declined...))
	q := &Question{Scopes: a.offered(), Resources: a.resources, Claims: a.fixedClaims(session.User)}
	q.Fixed, q.Unticked = filter(q.Scopes, isFixed), without(q.Scopes, without(a.Scopes, a.unticked...)...)
	q.Lasting = !slices.Contains(q.Scopes, scopeOffline)
	q.Held = filter(without(q.Scopes, q.Fixed...), func(scope string) bool {
		return slices.ContainsFunc(a.standing.Consents, func(g Grant) bool { return g.holds(scope) })
	})
	q.Shown = a.record(q, s.now.Unix())
	return q, nil
}

// isFixed is true of openid: every token says who the user is.
func isFixed(scope string) bool { return scope == scopeOpenID }

// offered has offline access too if that stands refused, so that the user can undo it.
func (a *Authorization) offered() []string {
	if slices.Contains(a.Declined, scopeOffline) && !slices.Contains(a.Scopes, scopeOffline) {
		return append(slices.Clip(a.Scopes), scopeOffline)
	}
	return a.Scopes
}

// holds counts a grant that outlasts its access token as having offline access,
// whether or not its request named that.
func (g *Grant) holds(scope string) bool {
	return hasWord(g.Scope, scope) || scope == scopeOffline && g.Expires/1000 > g.AccessExpires
}
