package issuer

import (
	"context"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// A stored app can never become public, but a metadata document can go from private_key_jwt
// to none. Whoever had stolen a code or refresh token of that app could then use it. So the
// store remembers which grants were confidential. It does that with a flag in a value beside
// the grant, since older replicas must go on reading grants and tokens.

var errWasConfidential = Errorf(invalidGrant,
	"the grant was used with private_key_jwt, and the app's document now makes it public; start a new authorization")

// confidentialFlag names the flag for a grant's code, or for its refresh tokens. The name
// includes the app, so that no other app can flag the grant.
func confidentialFlag(app *registry.App, grant GrantID, isCode bool) singleuse.Name {
	kind := "confidential grant/1"
	if isCode {
		kind = "confidential code/1"
	}
	return singleuse.Name{Kind: kind, ID: app.ID + " " + grant.String()}
}

// canBecomePublic reports whether an app's grants need the flag. Without values, no app can use keys.
func (is *Issuer) canBecomePublic(app *registry.App) bool {
	return app.Door == registry.DoorDocuments && is.HasValues()
}

// protectCode remembers that a new code is for an app that authenticates.
func (is *Issuer) protectCode(ctx context.Context, s snapshot, app *registry.App, g *Grant) error {
	if !is.canBecomePublic(app) || app.Public {
		return nil
	}
	return is.setFlag(ctx, s, confidentialFlag(app, g.ID, true), time.UnixMilli(g.Expires))
}

// keepConfidential comes before a spend. For an app that has authenticated, it flags the
// refresh tokens to come. For a public one, it refuses what is flagged.
func (is *Issuer) keepConfidential(ctx context.Context, s snapshot, r *redemption) error {
	if !is.canBecomePublic(r.app) {
		return nil
	}
	grant := r.key.ref().ID
	if !r.app.Public {
		return is.setFlag(ctx, s, confidentialFlag(r.app, grant, false), s.now.Add(s.RefreshMaxTTL))
	}
	flag, err := is.values(s).Read(ctx, confidentialFlag(r.app, grant, r.generation == 0))
	if err != nil {
		return unavailable(err)
	}
	if flag.Found {
		return errWasConfidential
	}
	return nil
}

// setFlag stores an empty value, unless it is there already.
func (is *Issuer) setFlag(ctx context.Context, s snapshot, name singleuse.Name, until time.Time) error {
	err := is.values(s).Put(ctx, name, nil, until)
	if errors.Is(err, singleuse.ErrTaken) {
		return nil
	}
	return unavailable(err)
}
