package admin

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// Audience returns the audience of the tokens that an issuer's admin API takes.
func Audience(issuerURL string) string { return strings.TrimRight(issuerURL, "/") + "/admin" }

// check tidies an app's name and new keys, and refuses an app that cannot take old's place.
func (a *Admin) check(app, old *registry.App) error {
	app.Name = norm.NFC.String(strings.TrimSpace(app.Name))
	if !slices.Equal(app.JWKS, old.JWKS) {
		app.JWKS = keys.TrimAppKeys(app.JWKS)
	}
	if err := app.Check(); err != nil {
		if registry.FieldOf(err) == "id" { // its key in JSON differs
			return &Refusal{Invalid, "app_id", "app_" + err.Error()}
		}
		return &Refusal{Invalid, registry.FieldOf(err), err.Error()}
	}
	if a.opt.Issuer == nil {
		return nil
	}
	reserved := looseURL(Audience(a.opt.Issuer.Config().URL))
	gains := func(now, before []string) bool {
		return slices.ContainsFunc(now, func(uri string) bool { return looseURL(uri) == reserved && !slices.Contains(before, uri) })
	}
	const text = "the admin API's audience is only for apps in " + registry.AppsFile
	switch {
	case gains(app.Audiences, old.Audiences):
		return refuseField(Invalid, "audiences", text)
	case gains(app.Serves, old.Serves):
		return refuseField(Invalid, "serves", text)
	}
	return nil
}

// looseURL is the same for any spellings that somebody might take for one URL.
func looseURL(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return text
	}
	port := u.Port()
	if port == "80" || port == "443" {
		port = ""
	}
	return strings.ToLower(u.Scheme + " " + u.Hostname() + " " + port + " " + path.Clean("/"+u.Path))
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
