package issuer

import (
	"context"
	"errors"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"
)

// The errors of an answer that the user, and not the app, should hear of.
var (
	ErrSignedOut = Errorf(accessDenied, "the user was signed out before the approval was recorded")
	ErrAnswered  = Errorf(InvalidRequest, "the request has expired or was answered already; the app must make a new one")
)

var errDenied = Errorf(accessDenied, "the user did not grant access")

// Approver returns the sign-in in a cookie without asking the store whether it was
// ended. It is good only for [Issuer.Approve] and [Issuer.Deny], which ask that.
func (is *Issuer) Approver(cookie string) *Session { return is.begin().readSession(cookie) }

// Approve grants the ticked scopes and the fixed ones, and returns the URL that
// takes a code to the app. Granting nothing is a denial. An error whose cause is a
// [Change] means that the user must be asked again.
func (is *Issuer) Approve(ctx context.Context, a *Authorization, session *Session, ticked []string) (string, error) {
	s := is.begin()
	code, err := is.approve(ctx, s, a, session, ticked, s.now.Add(s.CodeTTL))
	if err != nil {
		return "", err
	}
	return a.answer(url.Values{"code": {code}}), nil
}

// approve opens a grant, and returns its code.
func (is *Issuer) approve(ctx context.Context, s step, a *Authorization, session *Session, ticked []string, expires time.Time) (string, error) {
	u := session.User
	if err := is.holdToPage(a, u, ticked, false); err != nil {
		return "", err
	}
	// The second scope check. a.Scopes lies within the current registration.
	if extra := without(ticked, a.boxes()...); len(extra) > 0 {
		return "", Errorf(invalidScope, "the consent form named the scope '%.80s', which the app did not ask for", extra[0])
	}
	declined := declinedOf(a.boxes(), ticked)
	scope := strings.Join(without(a.Scopes, declined...), " ")
	if scope == "" {
		if lost := without(ticked, scopeOffline); len(lost) > 0 {
			return "", Errorf(invalidScope, "the app is no longer registered for any scope that the user approved, such as '%.80s'", lost[0])
		}
		return "", is.Deny(ctx, a, session)
	}

	c := newCode(a, u.key(), expires)
	c.online, c.proofKey = slices.Contains(declined, scopeOffline), a.proofKey
	withheld := a.withheld(u, scope)
	if c.online {
		withheld = append(withheld, scopeOffline)
	}
	u.Profile, u.Withheld = u.shownTo(scope), strings.Join(withheld, "\n")
	g := Grant{
		GrantRef: c.Key.ref(), App: a.App.ID, Subject: u.Subject, Profile: u.stored(), Stamp: s.stamp(u.local),
		Scope: scope, Resources: strings.Join(a.resources, " "),
		AuthTime: session.AuthTime, Created: s.now.UnixMilli(), Expires: c.Expires,
	}
	if err := is.protectCode(ctx, s, a.App, &g); err != nil {
		return "", err
	}
	approved := without(a.boxes(), declined...)
	if err := is.openGrant(ctx, s, a, session, g, approved, declined); err != nil {
		return "", err
	}

	// This follows the grant, so that a failure uses nothing up.
	code := s.sealCode(c)
	first, err := is.answerRequest(ctx, s, a, code)
	switch {
	case first == code:
		attrs := append(g.attrs(), slog.String("user", u.Name), slog.String("scope", scope), slog.Bool("asked", !a.remembered))
		is.audit(ctx, "consent", attrs...)
	case err == nil, errors.Is(err, ErrAnswered):
		// An earlier decision stands. If this fails, the grant expires with a code that nobody knows.
		_ = is.store.EndGrants(ctx, s.now, []GrantRef{g.GrantRef}, false)
		if err == nil && a.URI != "" { // a device fetches its code, and only once
			err = is.stillUnspent(ctx, s, first)
		}
	}
	if err == nil && a.pending != nil && !a.remembered {
		err = is.answer(ctx, s, u, a.App, approved, declined)
	}
	return first, err
}

// openGrant opens g, and records the decision behind it in the same step. A pending
// request may yet refuse the decision, so for that it records no scope.
func (is *Issuer) openGrant(ctx context.Context, s step, a *Authorization, session *Session, g Grant, approved, declined []string) error {
	if a.pending != nil {
		approved, declined = nil, nil
	}
	var opened bool
	var err error
	if a.remembered {
		opened, err = is.store.OpenGrant(ctx, s.now, g, session.signIn())
	} else {
		opened, err = is.openAnswered(ctx, s, g, session.signIn(), session.User, a.App, approved, declined)
	}
	if err == nil && !opened {
		return ErrSignedOut
	}
	return unavailable(err)
}

// boxes returns the scopes that the user decides on: those of the page, even if the
// app has lost some since.
func (a *Authorization) boxes() []string {
	if a.Shown != nil {
		return a.Shown.Boxes
	}
	return a.offered()
}

func declinedOf(boxes, ticked []string) []string {
	return filter(boxes, func(scope string) bool { return !isFixed(scope) && !slices.Contains(ticked, scope) })
}

// Deny records a refusal of every scope that was asked for, and returns the
// error that tells the app of it.
func (is *Issuer) Deny(ctx context.Context, a *Authorization, session *Session) error {
	s, u := is.begin(), session.User
	if err := is.holdToPage(a, u, nil, true); err != nil {
		return err
	}
	if ended, err := is.store.SignInEnded(ctx, s.now, session.signIn()); err != nil {
		return unavailable(err)
	} else if ended {
		return ErrSignedOut
	}
	// This comes first, so that a denial which the request refuses changes nothing.
	if _, err := is.answerRequest(ctx, s, a, ""); err != nil {
		return err
	}
	if err := is.answer(ctx, s, u, a.App, nil, a.boxes()); err != nil {
		return err
	}
	is.audit(ctx, "denial", slog.String("app_id", a.App.ID), slog.String("sub", u.Subject), slog.String("user", u.Name))
	return errDenied
}

func (g *Grant) attrs() []slog.Attr {
	return []slog.Attr{slog.String("app_id", g.App), slog.String("sub", g.Subject), slog.String("grant_id", g.ID.String())}
}
