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
	s := is.begin()
	if t, ok := s.openRefresh(text); ok {
		return is.revokeRefresh(ctx, s, by, t.key.ref(), t.generation)
	}

	// The issuer claim is not checked: the signature says that the token is ours,
	// and the CLI may not know the address that the server was given.
	c, _ := s.parseAccessToken(text)
	if c == nil {
		return &Error{Code: InvalidToken, Cause: ErrNotOurs}
	}
	until := listedUntil(c.ExpiresAt)
	if err := mayRevoke(by, c.AppID); err != nil || until <= s.now.Unix() {
		return err
	}
	err := is.store.Revoke(ctx, s.now, revocation.Entry{Kind: revocation.Token, ID: c.ID, Until: until})
	return is.revoked(ctx, err, slog.String("app_id", c.AppID), slog.String("sub", c.Subject), slog.String("jti", c.ID))
}

func mayRevoke(by *registry.App, owner string) error {
	if by != nil && by.ID != owner {
		return Errorf(unauthorizedClient, "the token was issued to another app")
	}
	return nil
}

func (is *Issuer) revokeRefresh(ctx context.Context, s step, by *registry.App, ref GrantRef, generation uint32) error {
	g, found, err := is.store.Grant(ctx, s.now, ref)
	if err == nil && found {
		err = mayRevoke(by, g.App)
	}
	if err == nil && (!found || generation > g.Generation) {
		err = is.listForgotten(ctx, s, by, ref)
	}
	if err != nil || !found {
		return unavailable(err)
	}
	return is.revoked(ctx, is.endGrant(ctx, ref), g.attrs()...)
}

// listForgotten lists a grant whose latest access token the store has no record
// of. The grant may just have ended, or the store may have lost writes.
func (is *Issuer) listForgotten(ctx context.Context, s step, by *registry.App, ref GrantRef) error {
	if err := is.list.Sync(ctx); err != nil || is.list.Revoked(&token.Claims{GrantID: ref.ID.String()}) {
		return err
	}
	g := Grant{GrantRef: ref, AccessExpires: s.now.Add(token.MaxLifetime).Unix()}
	if by != nil {
		g.AccessExpires = s.accessExpires(by)
	}
	entry, _ := g.Revocation(s.now)
	return is.store.Revoke(ctx, s.now, entry)
}

// RevokeGrant ends one grant, and reports whether there was one.
func (is *Issuer) RevokeGrant(ctx context.Context, id GrantID) (bool, error) {
	n, err := is.endAll(ctx, Filter{ID: &id}, nil)
	if n == 0 && err == nil {
		return false, nil
	}
	return n > 0, is.revoked(ctx, err, slog.String("grant_id", id.String()))
}

// RevokeAccess ends all that a user has granted one app.
func (is *Issuer) RevokeAccess(ctx context.Context, u User, app string) error {
	key := u.key()
	n, err := is.endAll(ctx, Filter{User: &key, App: app}, nil)
	if n == 0 && err == nil {
		return nil
	}
	return is.revoked(ctx, err, slog.String("app_id", app), slog.String("sub", u.Subject), slog.Int("grants", n))
}

// RevokeUser ends a user's sign-ins, codes and grants, and returns how many
// grants there were. progress is told the count as it grows.
func (is *Issuer) RevokeUser(ctx context.Context, subject string, progress func(int)) (int, error) {
	// Sign-ins go first, so that none can open a grant behind the walk.
	key := registry.KeyOf(subject)
	if err := is.store.EndSignIns(ctx, is.now(), key, ""); err != nil {
		return 0, unavailable(err)
	}
	n, err := is.endAll(ctx, Filter{User: &key}, progress)
	return n, is.revoked(ctx, err, slog.String("sub", subject), slog.Int("grants", n))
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
		err = cutOff() // for the grants that refreshed before the walk reached them
	}
	return n, is.revoked(ctx, err, slog.String("app_id", app), slog.Int("grants", n))
}

// endAll walks again after a long walk, since a failover in the middle of it may
// have undone more than a store remembers to repeat.
func (is *Issuer) endAll(ctx context.Context, f Filter, progress func(int)) (n int, err error) {
	const long = 10_000
	for range 3 {
		before := n
		if n, err = is.endWalk(ctx, f, n, progress); err != nil || n-before < long {
			break
		}
	}
	return n, err
}

// endWalk counts on from n.
func (is *Issuer) endWalk(ctx context.Context, f Filter, n int, progress func(int)) (int, error) {
	err := is.store.Grants(ctx, is.now(), f, func(page []Grant) error {
		refs := make([]GrantRef, len(page))
		for i := range page {
			refs[i] = page[i].GrantRef
		}
		if len(refs) > 0 {
			if err := is.store.EndGrants(ctx, is.now(), refs, true); err != nil {
				return err
			}
		}
		if n += len(refs); progress != nil {
			progress(n)
		}
		return nil
	})
	return n, err
}

// endGrant goes on when the client hangs up: a thief must not be able to stop it.
func (is *Issuer) endGrant(ctx context.Context, ref GrantRef) error {
	return unavailable(is.store.EndGrants(context.WithoutCancel(ctx), is.now(), []GrantRef{ref}, true))
}

// revoked records a revocation, if err says that it was completed.
func (is *Issuer) revoked(ctx context.Context, err error, what ...slog.Attr) error {
	if err == nil {
		is.audit(ctx, "revocation", what...)
	}
	return unavailable(err)
}
