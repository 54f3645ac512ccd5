package issuer

import (
	"context"
	"log/slog"
	"time"
)

// This file tells an app why its code or refresh token gave nothing, and ends the grant after a replay.

// raceWindow is how soon after a refresh a replay is likely to be the app's own parallel request.
const raceWindow = 30 * time.Second

// noun names what was presented, for a message.
func (r *redemption) noun() string {
	if r.generation == 0 {
		return "code"
	}
	return "refresh token"
}

// deadError is the error for a token that will never work again.
func (r *redemption) deadError() error {
	if r.expired {
		return Errorf(invalidGrant, "the code has expired; start a new authorization")
	}
	return Errorf(invalidGrant, "the %s has expired or was revoked; start a new authorization", r.noun())
}

// unlessDead returns err, which is about the request's scope or resources, unless the token
// is dead anyway. That matters more, since clients start a new sign-in only on invalid_grant.
func (is *Issuer) unlessDead(ctx context.Context, s snapshot, r *redemption, err error) error {
	g, found, storeErr := is.store.Grant(ctx, s.now, r.key.ref())
	if storeErr != nil {
		return unavailable(storeErr)
	}
	if !found || r.expired || g.App != r.app.ID {
		return r.deadError()
	}
	if _, live := s.userOfLive(&g); g.Generation > 0 && !live {
		return r.deadError()
	}
	return err
}

// unmetCondition returns an error that names the condition for which the store refused a spend.
func (r *redemption) unmetCondition(g *Grant, spend *Spend) error {
	switch {
	case g.App != spend.App:
		return Errorf(invalidGrant, "the %s was issued to another app", r.noun())
	case g.Stamp != spend.Stamp:
		return Errorf(invalidGrant, "the user's password has changed or the account was removed; start a new authorization")
	case !(Demand{Any: r.app.Scopes}).metBy(g.Scope), !(Demand{Any: r.app.Audiences}).metBy(g.Resources):
		return Errorf(invalidGrant, "the app is no longer registered for any scope or resource that was granted; start a new authorization")
	case spend.Scope.metBy(g.Scope): // Only the resources are left to be at fault.
		return Errorf(invalidTarget, "the authorization covers only the resources '%.400s'", g.Resources)
	case r.app.LenientScope:
		return Errorf(invalidScope, "the user granted only '%.400s', and the request names none of these", g.Scope)
	}
	return Errorf(invalidScope, "the user granted only '%.400s'; a refresh can narrow the scope, not widen it; %s", g.Scope, lenientHint)
}

// endReplayedGrant ends a grant of which two parties hold a token, since we cannot tell which
// is the thief (RFC 6749 §4.1.2, RFC 9700 §4.14.2). It returns the error for the app.
func (is *Issuer) endReplayedGrant(ctx context.Context, s snapshot, r *redemption, g *Grant, spend *Spend) error {
	attrs := append(g.attrs(), slog.String("replayed", r.noun()))
	advice := "start a new authorization"
	if hint := r.replayHint(s.now.Sub(time.UnixMilli(g.Spent)), g, spend); hint != "" {
		attrs = append(attrs, slog.String("hint", hint))
		advice += "; " + hint
	}
	is.audit(ctx, "replay", attrs...)
	if err := is.endGrant(ctx, g.GrantRef); err != nil {
		return err
	}
	return Errorf(invalidGrant, "the %s was already used, so the grant has been revoked; %s", r.noun(), advice)
}

// replayHint names a setting that would have let this token pass, or returns "".
func (r *redemption) replayHint(sinceRefresh time.Duration, g *Grant, spend *Spend) string {
	switch {
	case r.generation == 0:
		return ""
	case r.generation+1 == g.Generation && sinceRefresh < raceWindow && spend.Grace == 0:
		return "it was last refreshed seconds ago, so if the app refreshes from several places at once, set refresh_grace for it"
	case !r.app.Public:
		return "if the app cannot keep to its newest refresh token, `tokenmint apps update --reusable-refresh` turns rotation off for it"
	}
	return ""
}
