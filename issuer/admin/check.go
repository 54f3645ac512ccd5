package admin

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// Audience returns the audience of the tokens that an issuer's admin API takes.
//
// Deprecated: Use [registry.AdminAudience].
func Audience(issuerURL string) string { return registry.AdminAudience(issuerURL) }

// check tidies an app's name and new keys, and refuses an app that cannot take old's place.
func (a *Admin) check(app *App, old *registry.App) error {
	app.Name = tidyName(app.Name)
	if !slices.Equal(app.JWKS, old.JWKS) {
		app.JWKS = keys.TrimAppKeys(app.JWKS)
	}
	if err := app.Check(); err != nil {
		field := registry.FieldOf(err)
		if field == "id" { // JSON calls this key app_id.
			return &Refusal{Reason: Invalid, Field: "app_id", Text: "app_" + err.Error()}
		}
		return &Refusal{Reason: Invalid, Field: field, Text: err.Error()}
	}
	if !app.Managed {
		return nil
	}
	if err := a.checkNoAdminAudience("audiences", app.Audiences, old.Audiences); err != nil {
		return err
	}
	return a.checkNoAdminAudience("serves", app.Serves, old.Serves)
}

func tidyName(name string) string { return norm.NFC.String(strings.TrimSpace(name)) }

// checkNoAdminAudience keeps a managed app from gaining the admin API's audience.
func (a *Admin) checkNoAdminAudience(field string, audiences, before []string) error {
	for _, audience := range audiences {
		if slices.Contains(before, audience) {
			continue
		}
		is, err := a.policyIssuer()
		if err != nil {
			return err
		}
		if registry.IsAdminAudience(audience, is.Config().URL) {
			return refuseField(Invalid, field, "the admin API's audience is only for apps in %s", registry.AppsFile)
		}
	}
	return nil
}

// checkPolicy refuses a change that the policy for self-registered apps would undo.
func (a *Admin) checkPolicy(app, old *registry.App) error {
	if app.Door == "" {
		return nil
	}
	// A change that only blocks the app must work even if the policy cannot be read.
	blocked := *old
	blocked.Disabled = true
	if sameEntry(app, &blocked) {
		return nil
	}
	is, err := a.policyIssuer()
	if err != nil {
		return err
	}
	if obstacle := is.ObstacleTo(app, old); obstacle != nil {
		return refuseField(Invalid, obstacle.Key, "%s", obstacle.Cause)
	}
	return nil
}

// ensureKeys makes sure that the keyring can sign for an app, before any server gets to see
// the app. Only EdDSA needs that, since keys for the other algorithms always exist. A
// command adds the key, and a server refuses the app.
func (a *Admin) ensureKeys(app *registry.App) error {
	usesEdDSA := app.Alg == keys.EdDSA || app.IDTokenAlg == keys.EdDSA
	if app.Disabled || !usesEdDSA {
		return nil
	}
	if a.opt.Folder != nil {
		return a.opt.Folder.EnsureKey(keys.EdDSA)
	}
	if a.opt.Issuer.Config().Keys.CanSign(a.now(), keys.EdDSA) {
		return nil
	}
	field := "id_token_alg"
	if app.Alg == keys.EdDSA {
		field = "alg"
	}
	return refuseField(Invalid, field, "the keyring has no EdDSA key; run `tokenmint keys add EdDSA` first")
}
