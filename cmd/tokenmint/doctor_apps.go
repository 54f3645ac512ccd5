package main

import (
	"cmp"
	"errors"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// checkServers fails if commands with these settings could not revoke. What is
// wrong with the store itself is another check's to say.
func (d *doctor) checkServers() {
	_, err := storerecord.Read(d.dir)
	if d.failOn(err) {
		return
	}
	store, err := storerecord.OpenStore(d.cmd.Context(), d.settings, d.dir, d.config.Keys.Installation())
	if err == nil {
		store.Close()
	} else if _, elsewhere := errors.AsType[storerecord.WrongStoreError](err); elsewhere {
		d.failOn(err)
	} else {
		d.warnIf(errors.Is(err, storerecord.ErrUnusedRedis), "%v", err)
	}
}

func (d *doctor) checkRegistry() {
	record, _ := storerecord.Read(d.dir)
	w := &workspace{env: d.env, cmd: d.cmd}
	defer w.close()
	if d.failOn(w.openRegistry(cmp.Or(record, &storerecord.Record{}), d.config.Keys.Installation())) {
		return
	}
	d.warnIf(d.settings.Redis != "" && d.settings.Registry == registrydb.SQLite,
		"each replica with a data folder of its own has other managed apps; for more than one server, set registry to postgres://...")
	for _, app := range d.config.Apps.All() {
		d.checkReview(app)
	}
	if w.registry == nil || d.failOn(w.registry.Sync(d.cmd.Context())) {
		return
	}
	for _, app := range d.config.Apps.All() {
		twin, _ := w.registry.App(app.ID)
		d.failIf(twin != nil, "the id %q is in both %s and the registry, and the file's app counts; give that one another id", app.ID, registry.AppsFile)
	}
	canSign := d.config.Keys.CanSign(time.Now(), keys.EdDSA)
	w.admin = admin.New(admin.Options{Folder: w, Registry: w.registry.Registry})
	apps, err := w.allApps("")
	d.failOn(err)
	d.apps = apps
	for _, app := range apps {
		d.failIf(app.Managed && !canSign && usesEdDSA(&app.App), "the app %q uses EdDSA, for which there is no key; run `tokenmint keys add EdDSA`", app.ID)
		if app.Managed {
			d.checkReview(&app.App)
		}
	}
}

// checkReview finds the notes that record no scopes, as those of the first release do.
func (d *doctor) checkReview(app *registry.App) {
	d.warnIf(app.Door == registry.DoorDocuments && app.Reviewed && len(app.Scopes) == 0,
		"the review of %s covers every scope on offer, and no keys, device grant or post-logout URI; "+
			"read its document, and run `tokenmint apps update` with --reviewed again", app.ID)
}

// checkClaims names the apps that get users' standard claims without their scope.
func (d *doctor) checkClaims() {
	if d.apps == nil {
		for _, app := range d.config.Apps.All() {
			d.apps = append(d.apps, &admin.App{App: *app})
		}
	}
	for _, warning := range claimWarnings(standardClaims(d.config.Users.All()), d.apps) {
		d.say("warn", "%s", warning)
	}
}
