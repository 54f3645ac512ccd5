package admin

import (
	"context"
	"slices"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// UpdateAsOwner is [Admin.Update] for the owner of an app that registered itself.
// What the operator has set stays, and a change beyond the app's review ends it.
func (a *Admin) UpdateAsOwner(ctx context.Context, ref Ref, change func(*registry.App) error) (*App, error) {
	ctx = a.detach(ctx)
	app, err := a.edit(ctx, ref, func(app *App) error {
		old := app.App
		if err := change(&app.App); err != nil {
			return err
		}
		if err := checkSameIdentity(&app.App, &old); err != nil {
			return err
		}
		keepOperatorSettings(&app.App, &old)
		if err := a.complete(app, &old); err != nil {
			return err
		}
		app.Reviewed = old.Reviewed && app.BeyondReview(&old) == ""
		return nil
	})
	if err != nil {
		return nil, err
	}
	a.auditChange(ctx, app)
	return app, nil
}

// sharedSetting is a setting that both the operator and the owner can make. Once the
// operator has made it, the owner cannot change it.
type sharedSetting struct {
	key   string
	isSet func(app *registry.App) bool
	copy  func(to, from *registry.App)
}

var sharedSettings = []sharedSetting{
	shared("id_token_alg", func(app *registry.App) *string { return &app.IDTokenAlg }),
	shared("require_dpop", func(app *registry.App) *bool { return &app.RequireDPoP }),
	shared("require_par", func(app *registry.App) *bool { return &app.RequirePAR }),
}

// shared describes the setting with a key, whose value lies where field points.
func shared[T comparable](key string, field func(*registry.App) *T) sharedSetting {
	var unset T
	return sharedSetting{
		key:   key,
		isSet: func(app *registry.App) bool { return *field(app) != unset },
		copy:  func(to, from *registry.App) { *field(to) = *field(from) },
	}
}

// keepOperatorSettings undoes an owner's changes to the settings that the operator
// made, and records those that are the owner's own. A setting with no such record
// counts as the operator's, since the first release keeps none.
func keepOperatorSettings(app, old *registry.App) {
	app.SetByOwner = nil
	for _, setting := range sharedSettings {
		if setting.isSet(old) && !slices.Contains(old.SetByOwner, setting.key) {
			setting.copy(app, old)
		} else if setting.isSet(app) {
			app.SetByOwner = append(app.SetByOwner, setting.key)
		}
	}
}

// takeOverSettings makes the settings that the operator has stated the operator's,
// even where the owner had chosen the same value.
func takeOverSettings(app, stated *registry.App) {
	setByOwner := app.SetByOwner
	app.SetByOwner = nil
	for _, setting := range sharedSettings {
		if slices.Contains(setByOwner, setting.key) && !setting.isSet(stated) {
			app.SetByOwner = append(app.SetByOwner, setting.key)
		}
	}
}
