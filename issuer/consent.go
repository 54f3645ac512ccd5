package issuer

import (
	"context"
	"log/slog"
	"net/url"
	"slices"
	"strings"
)

// NeedsConsent reports whether the user must be asked, and fails where asking
// is forbidden. Consent is remembered through the grants that are still live.
func (is *Issuer) NeedsConsent(ctx context.Context, a *Authorization, session *Session) (bool, error) {
	missing := a.Scopes
	// Anyone can pose as a public app, so it is always asked for (RFC 8252 §8.6).
	if !a.App.Public && !a.ask {
		s := is.begin()
		grants, err := is.store.Consents(ctx, s.now, session.User.key(), a.App.ID)
		if err != nil {
			return false, unavailable(err)
		}
		for _, g := range grants {
			if _, ok := s.holder(&g); ok {
				missing = without(missing, strings.Fields(g.Scope)...)
			}
		}
	}
	if len(missing) > 0 && a.silent {
		return false, Errorf("consent_required", "the user must be asked for consent, and prompt=none forbids asking")
	}
	return len(missing) > 0, nil
}

// Approve grants the ticked scopes, and returns the URL that takes a code to
// the app. Nothing ticked is a denial.
func (is *Issuer) Approve(ctx context.Context, a *Authorization, session *Session, ticked []string) (string, error) {
	// The second scope check. a.Scopes lies within the current registration.
	if extra := without(ticked, a.Scopes...); len(extra) > 0 {
		return "", Errorf(invalidScope, "the consent form named the scope '%.80s', which the app did not ask for", extra[0])
	}
	if len(ticked) == 0 {
		return "", is.Deny(ctx, a, session)
	}

	s, u := is.begin(), session.User
	c := newCode(a, u.key(), s.now.Add(s.CodeTTL))
	scope := strings.Join(filter(a.Scopes, func(w string) bool { return slices.Contains(ticked, w) }), " ")
	u.Profile = u.shownTo(scope)
	g := Grant{
		GrantRef: c.Key.ref(), App: a.App.ID, Subject: u.Subject, Profile: u.stored(), Stamp: s.stamp(u.local),
		Scope: scope, Resources: strings.Join(a.resources, " "),
		AuthTime: session.AuthTime, Created: s.now.UnixMilli(), Expires: c.Expires,
	}
	opened, err := is.store.OpenGrant(ctx, s.now, g, session.signIn())
	if err != nil {
		return "", unavailable(err)
	}
	if !opened {
		return "", Errorf(accessDenied, "the user was signed out before the approval was recorded")
	}
	is.audit(ctx, "consent", append(g.attrs(), slog.String("user", u.Name), slog.String("scope", scope))...)
	return a.answer(url.Values{"code": {s.sealCode(c)}}), nil
}

// Deny records a refusal, and returns the error that tells the app of it.
func (is *Issuer) Deny(ctx context.Context, a *Authorization, session *Session) error {
	u := session.User
	is.audit(ctx, "denial", slog.String("app_id", a.App.ID), slog.String("sub", u.Subject), slog.String("user", u.Name))
	return Errorf(accessDenied, "the user did not grant access")
}

func (g *Grant) attrs() []slog.Attr {
	return []slog.Attr{slog.String("app_id", g.App), slog.String("sub", g.Subject), slog.String("grant_id", g.ID.String())}
}
