package issuer

import (
	"context"
	"maps"
	"slices"
)

// This file decides whether a request needs the consent page. An approval is remembered
// through the grants that are still live, and a scope that was declined later overrules it.

// SessionFor is [Issuer.Session] for an authorization request. Its one visit to
// the store also serves [Issuer.NeedsConsent] and [Issuer.Question].
func (is *Issuer) SessionFor(ctx context.Context, a *Authorization, cookie string) (*Session, error) {
	s := is.snapshot()
	session := s.readSession(cookie)
	if session == nil {
		return nil, nil
	}
	if err := is.loadConsentState(ctx, s, a, session); err != nil {
		return nil, err
	}
	if a.consent.SignInEnded {
		return nil, nil
	}
	return session, nil
}

// loadConsentState puts the consent state of the session's user in a, unless it is there
// already. It leaves out the grants that can no longer be refreshed.
func (is *Issuer) loadConsentState(ctx context.Context, s snapshot, a *Authorization, session *Session) error {
	if a.consentOf == session {
		return nil
	}
	state, err := is.readConsentState(ctx, s, session.signIn(), a.App.ID)
	if err != nil {
		return err
	}
	state.Consents = slices.DeleteFunc(state.Consents, func(g Grant) bool {
		_, live := s.userOfLive(&g)
		return !live
	})
	a.consent = state
	a.consentOf = session
	a.Declined = state.Declined
	return nil
}

// NeedsConsent reports whether the user must be asked, and fails where prompt=none forbids asking.
func (is *Issuer) NeedsConsent(ctx context.Context, a *Authorization, session *Session) (bool, error) {
	s := is.snapshot()
	if err := is.loadConsentState(ctx, s, a, session); err != nil {
		return false, err
	}
	reason, err := is.reasonToAsk(ctx, s, a, session.User)
	if err != nil {
		return false, err
	}
	a.remembered = reason == ""
	if !a.remembered && a.promptNone {
		return false, Errorf("consent_required", "%s, and prompt=none forbids asking for consent", reason)
	}
	return !a.remembered, nil
}

// reasonToAsk returns why the user must see the consent page, or "" if they need not.
func (is *Issuer) reasonToAsk(ctx context.Context, s snapshot, a *Authorization, u User) (string, error) {
	const notApproved = "the user has not approved all that is asked for"
	switch {
	case a.promptConsent:
		return notApproved, nil
	case len(intersect(a.Scopes, a.Declined)) > 0:
		return "the user last declined a scope that is asked for", nil
	case a.App.SkipConsent:
		return "", nil
	case isUnreviewed(a.App): // Its name and redirect URIs may have changed since the user saw them.
		return "an app that has not been reviewed needs consent every time", nil
	case !a.reachesOnlyApp():
		return "a public app with a loopback or private redirect URI needs consent every time", nil
	}
	approved, err := is.approvedBefore(ctx, s, a, u)
	if err != nil || !approved {
		return notApproved, err
	}
	return "", nil
}

// anyResource stands for the audiences that an app may get later. Only a grant that
// names no resources covers it, as no audience has a '#'.
const anyResource = "#"

// approvedBefore reports whether live grants hold all that a new one would give: each scope
// at each resource, the claims that no box withholds, and offline access. It may narrow
// a.resources to what they hold.
func (is *Issuer) approvedBefore(ctx context.Context, s snapshot, a *Authorization, u User) (bool, error) {
	if !covers(a.consent.Consents, a.Scopes, nil) {
		return false, nil
	}

	// A grant does not count if it withholds something that the new one would give without a box.
	implied := a.fixedClaims(u)
	if !slices.Contains(a.Declined, scopeOffline) {
		implied = append(implied, scopeOffline)
	}
	fallsShort := func(g Grant) bool {
		user, live := s.userOfLive(&g)
		return !live || slices.ContainsFunc(implied, user.withholds)
	}
	resources := a.resources
	if len(resources) == 0 {
		resources = []string{anyResource}
	}
	if covers(slices.DeleteFunc(slices.Clone(a.consent.Consents), fallsShort), a.Scopes, resources) {
		return true, nil
	}

	// The consent state has only one of the grants that have the same scope, so read the others too.
	grants, err := is.distinctGrants(ctx, s, Filter{User: new(u.key()), App: a.App.ID}, fallsShort)
	if err != nil {
		return false, err
	}
	if covers(grants, a.Scopes, resources) {
		return true, nil
	}
	if len(a.resources) == 0 && len(a.App.Audiences) > 0 && covers(grants, a.Scopes, a.App.Audiences) {
		// The user approved a list of APIs, so the new grant must not outgrow it.
		a.resources = a.App.Audiences
		return true, nil
	}
	return false, nil
}

// distinctGrants returns one grant for each pair of scope and resources, among those
// that match f and are not to be skipped.
func (is *Issuer) distinctGrants(ctx context.Context, s snapshot, f Filter, skip func(Grant) bool) ([]Grant, error) {
	type access struct{ scope, resources string }
	distinct := map[access]Grant{}
	err := is.store.Grants(ctx, s.now, f, func(page []Grant) error {
		for _, g := range page {
			if !skip(g) {
				distinct[access{g.Scope, g.Resources}] = g
			}
		}
		return nil
	})
	return slices.Collect(maps.Values(distinct)), unavailable(err)
}

// covers reports whether the grants together hold each of the scopes at each of the resources.
func covers(grants []Grant, scopes, resources []string) bool {
	for _, scope := range scopes {
		held := false
		missing := resources
		for _, g := range grants {
			if hasWord(g.Scope, scope) {
				held = true
				missing = without(missing, narrow(nil, resources, g.Resources)...)
			}
		}
		if !held || len(missing) > 0 {
			return false
		}
	}
	return true
}
