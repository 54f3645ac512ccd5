package issuer

// This file tells replicas through the store that one of an app's secrets has ended, since a
// replica that has lost the SQL registry would go on accepting it.
//
// The notice is a cut-off on the revocation list, for an id that no app can have because it
// holds a space. Every verifier therefore accepts the entry, and it revokes no token.

import (
	"context"

	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/revocation"
)

// EndedSecretID returns the id under which the revocation list says that a secret of an app has ended.
func EndedSecretID(app string) string { return "secret " + app }

// AnnounceEndedSecret tells the replicas that cannot read the SQL registry to distrust their
// copy of an app. It revokes nothing.
func (is *Issuer) AnnounceEndedSecret(ctx context.Context, app string) error {
	now := is.now()
	entry := revocation.Entry{
		Kind:   revocation.App,
		ID:     EndedSecretID(app),
		Before: now.Unix() + 1,
		Until:  listedUntil(now.Add(token.MaxLifetime).Unix()), // It stays as long as a block's cut-off.
	}
	return unavailable(is.store.Revoke(ctx, now, entry))
}
