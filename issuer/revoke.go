package issuer

import (
	"context"
	"errors"
	"log/slog"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/revocation"
)

// ErrNotOurs is the cause when [Issuer.RevokeToken] cannot read the token. To an
// app that is a success (RFC 7009 §2.2); an operator should hear of it.
var ErrNotOurs = errors.New("this is not an access token or refresh token of this installation")

// RevokeToken withdraws an access token, or the grant behind a refresh token.
// An app can revoke only its own; the operator, a nil app, any.
func (is *Issuer) RevokeToken(ctx context.Context, by *registry.App, text string) error {
	if text == "" {
		return Errorf(InvalidRequest, "token is missing")
	}
	s := is.snapshot()
	if t, ok := s.openRefresh(text); ok {
		return is.revokeRefresh(ctx, s, by, t)
	}

	// The issuer claim is not checked: the signature says that the token is ours,
	// and the CLI may not know the address that the server was given.
	c, _ := s.parseAccessToken(text)
	if c == nil {
		return &Error{Code: InvalidToken, Cause: ErrNotOurs}
	}
	if err := checkOwner(by, c.AppID); err != nil {
		return err
	}
	until := listedUntil(c.ExpiresAt)
	if until <= s.now.Unix() {
		return nil // No verifier accepts it any more.
	}
	err := is.store.Revoke(ctx, s.now, revocation.Entry{Kind: revocation.Token, ID: c.ID, Until: until})
	return is.auditRevocation(ctx, err, slog.String("app_id", c.AppID), slog.String("sub", c.Subject), slog.String("jti", c.ID))
}

// checkOwner fails if an app, and not the operator, asks to revoke what is not its own.
func checkOwner(by *registry.App, owner string) error {
	if by != nil && by.ID != owner {
		return Errorf(unauthorizedClient, "the token was issued to another app")
	}
	return nil
}

// revokeRefresh ends the grant behind a genuine refresh token of any generation.
func (is *Issuer) revokeRefresh(ctx context.Context, s snapshot, by *registry.App, t refreshToken) error {
	ref := t.key.ref()
	g, found, err := is.store.Grant(ctx, s.now, ref)
	if err != nil {
		return unavailable(err)
	}
	if !found {
		listed, err := is.listForgotten(ctx, s, by, ref)
		if !listed {
			return err
		}
		return is.auditRevocation(ctx, err, slog.String("grant_id", ref.ID.String()))
	}
	if err := checkOwner(by, g.App); err != nil {
		return err
	}
	if t.generation > g.Generation {
		if _, err := is.listForgotten(ctx, s, by, ref); err != nil {
			return err
		}
	}
	return is.auditRevocation(ctx, is.endGrant(ctx, ref), g.attrs()...)
}

// listForgotten puts a grant on the revocation list although the store has no record of its
// latest access token. The grant may just have ended, or the store may have lost writes.
// It reports whether the grant was not on the list yet.
func (is *Issuer) listForgotten(ctx context.Context, s snapshot, by *registry.App, ref GrantRef) (bool, error) {
	if err := is.list.Sync(ctx); err != nil {
		return false, unavailable(err)
	}
	if is.list.Revoked(&token.Claims{GrantID: ref.ID.String()}) {
		return false, nil
	}
	// Assume that the access token was issued just now, with the longest life that it could have.
	g := Grant{GrantRef: ref, AccessExpires: s.now.Add(token.MaxLifetime).Unix()}
	if by != nil {
		g.AccessExpires = s.accessExpires(by)
	}
	entry, _ := g.Revocation(s.now)
	return true, unavailable(is.store.Revoke(ctx, s.now, entry))
}

// RevokeGrant ends one grant, and reports whether there was one.
func (is *Issuer) RevokeGrant(ctx context.Context, id GrantID) (bool, error) {
	n, err := is.endAll(ctx, Filter{ID: &id}, nil)
	if n == 0 && err == nil {
		return false, nil
	}
	return n > 0, is.auditRevocation(ctx, err, slog.String("grant_id", id.String()))
}

// RevokeAccess ends all that a user has granted one app.
func (is *Issuer) RevokeAccess(ctx context.Context, u User, app string) error {
	key := u.key()
	n, err := is.endAll(ctx, Filter{User: &key, App: app}, nil)
	if n == 0 && err == nil {
		return nil
	}
	return is.auditRevocation(ctx, err, slog.String("app_id", app), slog.String("sub", u.Subject), slog.Int("grants", n))
}

// RevokeUser ends a user's sign-ins, codes and grants, and returns how many
// grants there were. progress is told the count as it grows.
func (is *Issuer) RevokeUser(ctx context.Context, subject string, progress func(int)) (int, error) {
	// Sign-ins go first, so that none can open a grant that the walk through the grants misses.
	key := registry.KeyOf(subject)
	if err := is.store.EndSignIns(ctx, is.now(), key, ""); err != nil {
		return 0, unavailable(err)
	}
	n, err := is.endAll(ctx, Filter{User: &key}, progress)
	return n, is.auditRevocation(ctx, err, slog.String("sub", subject), slog.Int("grants", n))
}

// RevokeApp ends an app's codes and grants. One cut-off covers its access
// tokens, up to the end of the second in which the call returns.
func (is *Issuer) RevokeApp(ctx context.Context, app string, progress func(int)) (int, error) {
	cutOff := func() error {
		now := is.now()
		// Nothing records client_credentials tokens, so assume the longest life.
		until := listedUntil(now.Add(token.MaxLifetime).Unix())
		return is.store.Revoke(ctx, now, revocation.Entry{Kind: revocation.App, ID: app, Before: now.Unix() + 1, Until: until})
	}
	if err := cutOff(); err != nil {
		return 0, unavailable(err)
	}
	// An exchanged token keeps its grant_id but names another app, so the cut-off
	// misses it. The walk therefore lists the grants too.
	n, err := is.endAll(ctx, Filter{App: app}, progress)
	if err == nil {
		err = cutOff() // This covers the grants that refreshed before the walk reached them.
	}
	return n, is.auditRevocation(ctx, err, slog.String("app_id", app), slog.Int("grants", n))
}

// A failover in the middle of a long walk may undo more than a store remembers to
// repeat, so a walk that ended this many grants is made again.
const (
	longWalk = 10_000
	maxWalks = 3
)

// endAll ends the grants that match f, and returns how many there were. progress may be nil.
func (is *Issuer) endAll(ctx context.Context, f Filter, progress func(int)) (int, error) {
	ended := 0
	endPage := func(page []Grant) error {
		if err := is.endPage(ctx, page); err != nil {
			return err
		}
		ended += len(page)
		if progress != nil {
			progress(ended)
		}
		return nil
	}
	for range maxWalks {
		before := ended
		if err := is.store.Grants(ctx, is.now(), f, endPage); err != nil {
			return ended, err
		}
		if ended-before < longWalk {
			break
		}
	}
	return ended, nil
}

// endPage ends grants, and lists their access tokens as revoked.
func (is *Issuer) endPage(ctx context.Context, page []Grant) error {
	if len(page) == 0 {
		return nil
	}
	refs := make([]GrantRef, len(page))
	for i := range page {
		refs[i] = page[i].GrantRef
	}
	return is.store.EndGrants(ctx, is.now(), refs, true)
}

// endGrant ends one grant, and lists its access tokens as revoked. It goes on when the
// client hangs up, so that a thief cannot stop it.
func (is *Issuer) endGrant(ctx context.Context, ref GrantRef) error {
	return unavailable(is.store.EndGrants(context.WithoutCancel(ctx), is.now(), []GrantRef{ref}, true))
}

// auditRevocation records a revocation if err says that it was completed, and returns err as an [*Error].
func (is *Issuer) auditRevocation(ctx context.Context, err error, what ...slog.Attr) error {
	if err == nil {
		is.audit(ctx, "revocation", what...)
	}
	return unavailable(err)
}
