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

// This file carries out a user's decision. An approval is checked against the page that was
// shown and the app's registration, opens a grant, and gives that grant's code. A pending
// request, which is a pushed one or a device's, must then also accept the decision as its only one.

// These errors refuse a decision. The user should hear of them, and not the app.
var (
	ErrSignedOut = Errorf(accessDenied, "the user was signed out before the approval was recorded")
	ErrAnswered  = Errorf(InvalidRequest, "the request has expired or was answered already; the app must make a new one")
)

var errDenied = Errorf(accessDenied, "the user did not grant access")

// Approver returns the sign-in in a cookie without asking the store whether it was
// ended. It is good only for [Issuer.Approve] and [Issuer.Deny], which ask that.
func (is *Issuer) Approver(cookie string) *Session { return is.snapshot().readSession(cookie) }

// Approve grants the ticked scopes and the fixed ones, and returns the URL that
// takes a code to the app. Granting nothing is a denial. An error whose cause is a
// [Change] means that the user must be asked again.
func (is *Issuer) Approve(ctx context.Context, a *Authorization, session *Session, ticked []string) (string, error) {
	s := is.snapshot()
	code, err := is.approve(ctx, s, a, session, ticked, s.now.Add(s.CodeTTL))
	if err != nil {
		return "", err
	}
	return a.response(url.Values{"code": {code}}), nil
}

// approve opens a grant, and returns a code for it that works until expires.
func (is *Issuer) approve(
	ctx context.Context, s snapshot, a *Authorization, session *Session, ticked []string, expires time.Time,
) (string, error) {
	if err := is.checkPage(a, session.User, ticked, false); err != nil {
		return "", err
	}
	d, scope, err := a.decide(ticked)
	if err != nil {
		return "", err
	}
	if scope == "" {
		return "", is.Deny(ctx, a, session)
	}

	c := newCode(a, session.User.key(), expires)
	c.online = slices.Contains(d.declined, scopeOffline)
	g := s.newGrant(a, session, &c, scope)
	if err := is.protectCode(ctx, s, a.App, &g); err != nil {
		return "", err
	}
	if err := is.openGrant(ctx, s, a, session, g, d); err != nil {
		return "", err
	}

	// A pending request is used up only now that the grant exists, so that a failure costs nothing.
	ours := s.sealCode(c)
	accepted, err := is.decidePending(ctx, s, a, ours)
	if errors.Is(err, ErrAnswered) {
		is.discardGrant(ctx, s, g.GrantRef)
	}
	if err != nil {
		return "", err
	}
	if accepted == ours {
		is.audit(ctx, "consent", append(g.attrs(),
			slog.String("user", session.User.Name), slog.String("scope", scope), slog.Bool("asked", !a.remembered))...)
	} else {
		// The same form was submitted twice, and the code from the first time stands.
		is.discardGrant(ctx, s, g.GrantRef)
		if a.URI != "" { // A device is not sent its code. It fetches it, and only once.
			if err := is.checkUnspent(ctx, s, accepted); err != nil {
				return "", err
			}
		}
	}

	if a.pending != nil && !a.remembered { // openGrant has recorded any other decision.
		if err := is.recordDecision(ctx, s, session.User, a.App, d); err != nil {
			return "", err
		}
	}
	return accepted, nil
}

// decide makes the second scope check, on what the form submitted. It returns the decision
// and the scope to grant, which is "" for a denial.
func (a *Authorization) decide(ticked []string) (d decision, scope string, err error) {
	boxes := a.boxes()
	if extra := without(ticked, boxes...); len(extra) > 0 {
		return d, "", Errorf(invalidScope, "the consent form named the scope '%.80s', which the app did not ask for", extra[0])
	}
	d.declined = declinedOf(boxes, ticked)
	d.approved = without(boxes, d.declined...)

	// a.Scopes lies within the current registration, which the boxes need not.
	scope = strings.Join(without(a.Scopes, d.declined...), " ")
	if lost := without(ticked, scopeOffline); scope == "" && len(lost) > 0 {
		return d, "", Errorf(invalidScope, "the app is no longer registered for any scope that the user approved, such as '%.80s'", lost[0])
	}
	return d, scope, nil
}

// boxes returns the scopes that the user decides on. They are those of the page that
// was shown, even if the app has lost some since.
func (a *Authorization) boxes() []string {
	if a.Shown != nil {
		return a.Shown.Boxes
	}
	return a.offered()
}

// declinedOf returns the boxes that the user could untick, and did.
func declinedOf(boxes, ticked []string) []string {
	return filter(boxes, func(scope string) bool { return !isFixed(scope) && !slices.Contains(ticked, scope) })
}

// newGrant returns the grant behind a new code. It keeps only the part of the user's
// profile that the scope discloses, and names what it must never give.
func (s snapshot) newGrant(a *Authorization, session *Session, c *code, scope string) Grant {
	u := session.User
	withheld := a.withheld(u, scope)
	if c.online {
		withheld = append(withheld, scopeOffline)
	}
	u.Withheld = strings.Join(withheld, "\n")
	u.Profile = u.disclosedBy(scope)
	return Grant{
		GrantRef:  c.Key.ref(),
		App:       a.App.ID,
		Subject:   u.Subject,
		Scope:     scope,
		Resources: strings.Join(a.resources, " "),
		Profile:   u.stored(),
		Stamp:     s.stamp(u.local),
		AuthTime:  session.AuthTime,
		Created:   s.now.UnixMilli(),
		Expires:   c.Expires,
	}
}

// openGrant stores a grant unless the user has been signed out. If the user was asked, it
// records their decision in the same atomic step.
func (is *Issuer) openGrant(ctx context.Context, s snapshot, a *Authorization, session *Session, g Grant, d decision) error {
	if a.pending != nil {
		d = decision{} // The pending request may yet refuse the decision, so no scope is recorded now.
	}
	var opened bool
	var err error
	if a.remembered || is.can.answers == nil {
		opened, err = is.store.OpenGrant(ctx, s.now, g, session.signIn())
	} else {
		opened, err = is.can.answers.OpenAnswered(ctx, s.now, g, session.signIn(), s.storedDecision(session.User, a.App, d))
	}
	if err != nil {
		return unavailable(err)
	}
	if !opened {
		return ErrSignedOut
	}
	return nil
}

// discardGrant removes a grant whose code is not given out. If that fails, the grant
// soon expires, with a code that nobody knows.
func (is *Issuer) discardGrant(ctx context.Context, s snapshot, ref GrantRef) {
	_ = is.store.EndGrants(ctx, s.now, []GrantRef{ref}, false)
}

// Deny records that the user declined every scope that was asked for, and returns the
// error that tells the app of it.
func (is *Issuer) Deny(ctx context.Context, a *Authorization, session *Session) error {
	s := is.snapshot()
	u := session.User
	if err := is.checkPage(a, u, nil, true); err != nil {
		return err
	}
	ended, err := is.store.SignInEnded(ctx, s.now, session.signIn())
	if err != nil {
		return unavailable(err)
	}
	if ended {
		return ErrSignedOut
	}
	// This comes first, so that a denial which a pending request refuses changes nothing.
	if _, err := is.decidePending(ctx, s, a, ""); err != nil {
		return err
	}
	if err := is.recordDecision(ctx, s, u, a.App, decision{declined: a.boxes()}); err != nil {
		return err
	}
	is.audit(ctx, "denial", slog.String("app_id", a.App.ID), slog.String("sub", u.Subject), slog.String("user", u.Name))
	return errDenied
}
