package main

import (
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// missingEdDSAKey is the failure for an app that was set to EdDSA while the keyring has no such key.
// The other algorithms always have one.
const missingEdDSAKey = "the app %q uses EdDSA, for which there is no key; run `tokenmint keys add EdDSA`"

func usesEdDSA(app *registry.App) bool { return app.Alg == keys.EdDSA || app.IDTokenAlg == keys.EdDSA }

// checkKeys checks that the keyring can sign for the apps in apps.yaml, and that it is being looked after.
func (d *doctor) checkKeys() {
	ring := d.config.Keys
	now := time.Now()
	apps := d.config.Apps.All()
	if i := slices.IndexFunc(apps, usesEdDSA); i >= 0 && !ring.CanSign(now, keys.EdDSA) {
		d.fail(missingEdDSAKey, apps[i].ID)
	}
	if d.settings.KeyPassphrase != "" && !ring.Encrypted() {
		d.warn("a passphrase is set, but the keyring is in the clear; run `tokenmint keys encrypt`")
	}
	if ring.NeedsTidy(now) {
		d.warn("the file still holds a retired private key; `tokenmint keys rotate --if-older 90d` drops it")
	}
	if age := server.SigningAge(ring, now); age > maxSigningAge {
		d.warn("a key has been signing for %d days; run `tokenmint keys rotate`", age/day)
	}
}

// checkSigner says which implementation of RSA a server would sign with, and why.
func (d *doctor) checkSigner() {
	_, signer, err := server.ChooseSigner(d.settings.RSASigner, d.config.Keys)
	if d.failOn(err) {
		return
	}
	v := verdictOK
	if signer.Faulty {
		v = verdictWarn
	}
	d.report(v, "%s (%s)", signer.Name, signer.Detail)
}
