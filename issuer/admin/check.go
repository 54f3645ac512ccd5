package admin

import (
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// Audience returns the audience of the tokens that an issuer's admin API takes.
func Audience(issuerURL string) string { return registry.AdminAudience(issuerURL) }

// check tidies an app's name and new keys, and refuses an app that cannot take old's place.
func (a *Admin) check(app *App, old *registry.App) error {
	app.Name = tidyName(app.Name)
	if !slices.Equal(app.JWKS, old.JWKS) {
		app.JWKS = keys.TrimAppKeys(app.JWKS)
	}
	if err := app.Check(); err != nil {
		if registry.FieldOf(err) == "id" { // its key in JSON differs
			return &Refusal{Invalid, "app_id", "app_" + err.Error()}
		}
		return &Refusal{Invalid, registry.FieldOf(err), err.Error()}
	}
	if !app.Managed {
		return nil
	}
	if err := a.checkReserved("audiences", app.Audiences, old.Audiences); err != nil {
		return err
	}
	return a.checkReserved("serves", app.Serves, old.Serves)
}

func tidyName(name string) string { return norm.NFC.String(strings.TrimSpace(name)) }

// checkReserved keeps a managed app from gaining the admin API's audience.
func (a *Admin) checkReserved(field string, audiences, before []string) error {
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
	blocked := App{App: *old}
	blocked.Disabled = true
	if app.Door == "" || blocked.Version() == (&App{App: *app}).Version() { // a block must depend on nothing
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

// ensureKeys comes before an app is written, so that no server has an app that
// it cannot sign for. Keys for the other algorithms always exist.
func (a *Admin) ensureKeys(app *registry.App) error {
	field := "alg"
	if app.Alg != keys.EdDSA {
		field = "id_token_alg"
	}
	switch {
	case app.Disabled, app.Alg != keys.EdDSA && app.IDTokenAlg != keys.EdDSA:
		return nil
	case a.opt.Folder != nil:
		return a.opt.Folder.EnsureKey(keys.EdDSA)
	case !a.opt.Issuer.Config().Keys.CanSign(a.now(), keys.EdDSA):
		return refuseField(Invalid, field, "the keyring has no EdDSA key; run `tokenmint keys add EdDSA` first")
	}
	return nil
}

func needsSecret(app *registry.App) bool { return !app.Public && !app.HasKeys() }

// setSecret gives an app the secret, or a random one in place of "", and returns it.
func (a *Admin) setSecret(app *registry.App, secret string, overlap time.Duration) (string, error) {
	if secret == "" {
		secret = registry.NewSecret()
	}
	if err := registry.ValidSecret(secret); err != nil {
		return "", refuseField(Invalid, "app_secret", "%v", err)
	}
	if registry.HashSecret(secret) == app.SecretHash {
		return "", refuseField(Invalid, "app_secret", "that is the app's secret already; give a new one")
	}
	app.RotateSecret(secret, a.now(), overlap)
	return secret, nil
}
