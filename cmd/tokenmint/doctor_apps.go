package main

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// checkRegistry checks the SQL database of managed apps, and the apps in it and in apps.yaml.
func (d *doctor) checkRegistry() {
	ctx := d.cmd.Context()
	w := d.openWorkspace(ctx, d.cmd, d.config.Keys.Installation())
	defer w.close()
	if d.failOn(w.registryErr) {
		return
	}
	if d.settings.Redis != "" && d.settings.Registry == registrydb.SQLite {
		d.warn("each replica with a data folder of its own has other managed apps; " +
			"for more than one server, set registry to postgres://...")
	}
	for _, app := range d.config.Apps.All() {
		d.checkReview(app)
	}
	if w.registryDB != nil {
		d.checkManagedApps(ctx, w)
	}
}

// checkManagedApps reads every managed app, and checks it against apps.yaml and the keyring.
func (d *doctor) checkManagedApps(ctx context.Context, w *workspace) {
	fault, err := w.registryDB.CheckLog(ctx)
	if fault != nil {
		d.fail("registry: %v; a dump may have been loaded into existing tables, "+
			"and any server of this version repairs that while it runs", fault)
		return
	}
	if d.failOn(err) || d.failOn(w.registryDB.Sync(ctx)) {
		return
	}
	for _, app := range d.config.Apps.All() {
		if managed, _ := w.registryDB.App(app.ID); managed != nil {
			d.fail("the id %q is in both %s and the registry, and the file's app counts; give that one another id",
				app.ID, registry.AppsFile)
		}
	}
	apps, err := w.allApps(ctx, "")
	d.failOn(err)
	d.apps = apps
	hasEdDSAKey := d.config.Keys.CanSign(time.Now(), keys.EdDSA)
	for _, app := range apps {
		if !app.Managed {
			continue
		}
		if usesEdDSA(&app.App) && !hasEdDSAKey {
			d.fail(missingEdDSAKey, app.ID)
		}
		d.checkReview(&app.App)
	}
}

// checkReview warns of a document app's review that records no scopes, as those of the first release do.
func (d *doctor) checkReview(app *registry.App) {
	if app.Door == registry.DoorDocuments && app.Reviewed && len(app.Scopes) == 0 {
		d.warn("the review of %s covers every scope on offer, and no keys, device grant or post-logout URI; "+
			"read its document, and run `tokenmint apps update` with --reviewed again", app.ID)
	}
}

// checkClaims names the apps that get users' standard claims without their scope.
func (d *doctor) checkClaims() {
	if d.apps == nil {
		for _, app := range d.config.Apps.All() {
			d.apps = append(d.apps, &admin.App{App: *app})
		}
	}
	for _, warning := range claimWarnings(standardClaims(d.config.Users.All()), d.apps) {
		d.warn("%s", warning)
	}
}
