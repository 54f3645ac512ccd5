package issuer

import (
	"context"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// A stored app can never become public, but a document can go from private_key_jwt to
// none. Whoever had stolen a code or refresh token of that app could then use it.
// So the store remembers which grants were confidential. It does that in values beside
// the grant, since replicas of the first release must go on reading grants and tokens.

var errWasConfidential = Errorf(invalidGrant,
	"the grant was used with private_key_jwt, and the app's document now makes it public; start a new authorization")

// confidentialName includes the app, so that no other app can mark the grant.
func confidentialName(app *registry.App, grant GrantID, isCode bool) valueName {
	kind := "confidential grant/1"
	if isCode {
		kind = "confidential code/1"
	}
	return valueName{kind, app.ID + " " + grant.String()}
}

func (is *Issuer) canBecomePublic(app *registry.App) bool {
	return app.Door == registry.DoorDocuments && is.HasValues() // without values, no app can use keys
}

// protectCode remembers that a new code is for an app that authenticates.
func (is *Issuer) protectCode(ctx context.Context, s step, app *registry.App, g *Grant) error {
	if !is.canBecomePublic(app) || app.Public {
		return nil
	}
	return is.markConfidential(ctx, s, confidentialName(app, g.ID, true), time.UnixMilli(g.Expires))
}

// keepConfidential comes before a spend. For an app that has authenticated, it protects
// the refresh tokens to come. For a public one, it refuses what is protected.
func (is *Issuer) keepConfidential(ctx context.Context, s step, r *redemption) error {
	if !is.canBecomePublic(r.app) {
		return nil
	}
	grant := r.key.ref().ID
	if !r.app.Public {
		return is.markConfidential(ctx, s, confidentialName(r.app, grant, false), s.now.Add(s.RefreshMaxTTL))
	}
	mark, err := is.readValue(ctx, s, confidentialName(r.app, grant, r.generation == 0))
	if err == nil && mark.found {
		return errWasConfidential
	}
	return err
}

func (is *Issuer) markConfidential(ctx context.Context, s step, name valueName, until time.Time) error {
	if err := is.putValue(ctx, s, name, nil, until, "", 0); !errors.Is(err, errTaken) {
		return err
	}
	return nil
}
