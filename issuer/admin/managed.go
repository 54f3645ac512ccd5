package admin

import (
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/token"
)

// Managed returns a server's [issuer.Hooks].Managed. It serves apps from the copy of the
// SQL registry in memory, except those that it would be unsafe to serve from there.
func (a *Admin) Managed() issuer.AppSource {
	if a.opt.Registry != nil {
		a.opt.Registry.cutOffs.follow(a.opt.Issuer.List())
	}
	return managedApps{admin: a, issuerURL: a.opt.Issuer.Config().URL}
}

type managedApps struct {
	admin     *Admin
	issuerURL string
}

var (
	errBehind        = errors.New("registry: the app was revoked since this replica could last read it, and may be disabled")
	errSecretEnded   = errors.New("registry: the app's secret was replaced since this replica could last read it")
	errAdminAudience = issuer.Errorf(issuer.InvalidClient,
		"the app has the admin API's audience, which is only for apps in %s; move it there, or take the audience away", registry.AppsFile)
)

// App implements [issuer.AppSource].
func (m managedApps) App(id string) (*registry.App, error) {
	if err := m.checkCurrent(id); err != nil {
		return nil, err
	}
	app, err := m.admin.opt.Registry.App(id)
	if app == nil {
		return nil, err
	}
	// The app was checked for this when it was stored. But a command may not have known
	// the issuer's URL, and that may have changed since.
	if registry.HasAdminAudience(app.Audiences, m.issuerURL) || registry.HasAdminAudience(app.Serves, m.issuerURL) {
		return nil, errAdminAudience
	}
	return app, nil
}

// checkCurrent fails if the copy in memory is out of date, and the app was revoked or lost a
// secret since it was read. Each of those leaves a cut-off in the store, which reaches even a
// replica that has lost the database.
func (m managedApps) checkCurrent(id string) error {
	opt := &m.admin.opt
	_, synced := opt.Registry.Status()
	if time.Since(synced) <= opt.Settle {
		return nil
	}
	lastRead := max(0, synced.Unix())
	hasCutOff := func(id string) bool {
		return opt.Issuer.List().Revoked(&token.Claims{AppID: id, IssuedAt: lastRead}) || opt.Registry.cutOffs.revokedSince(id, lastRead)
	}
	if hasCutOff(id) {
		return errBehind
	}
	if hasCutOff(issuer.EndedSecretID(id)) {
		return errSecretEnded
	}
	return nil
}
