package admin

import (
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// Managed returns a server's [issuer.Hooks].Managed: the registry's copy in
// memory, without the apps that it would be unsafe to serve from there.
func (a *Admin) Managed() issuer.AppSource {
	return managed{a, a.opt.Issuer.Config().URL}
}

type managed struct {
	admin     *Admin
	issuerURL string
}

var (
	errBehind   = errors.New("registry: the app was revoked since this replica could last read it, and may be disabled")
	errReserved = issuer.Errorf(issuer.InvalidClient, "the app has the admin API's audience, which is only for apps in %s; move it there, or take the audience away", registry.AppsFile)
)

func (m managed) App(id string) (*registry.App, error) {
	opt := &m.admin.opt
	// Disabling an app leaves a cut-off in the store, which reaches a replica that
	// has lost the database.
	if _, synced := opt.Registry.Status(); time.Since(synced) > opt.Settle &&
		opt.Issuer.List().Revoked(&token.Claims{AppID: id, IssuedAt: max(0, synced.Unix())}) {
		return nil, errBehind
	}
	// A command may not have known the issuer's URL, and that may have changed since.
	app, err := opt.Registry.App(id)
	if app != nil && (registry.HasAdminAudience(app.Audiences, m.issuerURL) || registry.HasAdminAudience(app.Serves, m.issuerURL)) {
		return nil, errReserved
	}
	return app, err
}
