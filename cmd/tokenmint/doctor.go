package main

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

const day = 24 * time.Hour

func doctorCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "doctor",
		Short: "Check the settings, folder, keys, store, registry and clock",
		Long: `Says what to fix. Give it the settings that the server has. It fails if the
server could not start or would be unsafe; warnings alone do not fail it.`,
		Example: "  tokenmint doctor --redis redis://127.0.0.1:6379",
		Args:    cobra.NoArgs,
		RunE: inEnv(func(e *env, cmd *cobra.Command, _ []string) error {
			d := &doctor{env: e, cmd: cmd}
			d.check("settings", d.checkSettings)
			d.check("folder", d.checkFolder)
			if d.config != nil {
				d.checkInstallation()
			}
			if e.settings.UpstreamIssuer != "" {
				d.check("upstream", d.checkUpstream)
			}
			if d.failures > 0 {
				return fmt.Errorf("problems to fix: %d", d.failures)
			}
			return nil
		}),
	}
}

// checkInstallation lists the checks that need a folder which loads.
func (d *doctor) checkInstallation() {
	d.check("keys", d.checkKeys)
	d.check("rsa_signer", d.checkSigner)
	d.check("servers", d.checkServers)
	d.check("store", d.checkStore)
	d.check("registry", d.checkRegistry)
	d.check("claims", d.checkClaims)
	d.check("clock", d.checkClock)
}

type doctor struct {
	*env
	cmd                *cobra.Command
	topic              string
	findings, failures int

	config *issuer.Config
	apps   []*admin.App    // of the file and the registry, if there is one that could be read
	skews  []time.Duration // Redis's clocks less ours
}

func (d *doctor) check(topic string, run func()) {
	d.topic, d.findings = topic, 0
	if run(); d.findings == 0 {
		fmt.Fprintf(d.cmd.OutOrStdout(), "ok    %s\n", topic)
	}
}

func (d *doctor) say(verdict, format string, args ...any) {
	d.findings++
	fmt.Fprintf(d.cmd.OutOrStdout(), "%s  %s: %s\n", verdict, d.topic, strings.ReplaceAll(fmt.Sprintf(format, args...), "\n", "\n      "))
}

func (d *doctor) warnIf(cond bool, format string, args ...any) {
	if cond {
		d.say("warn", format, args...)
	}
}

func (d *doctor) failIf(cond bool, format string, args ...any) bool {
	if cond {
		d.failures++
		d.say("FAIL", format, args...)
	}
	return cond
}

func (d *doctor) failOn(err error) bool { return d.failIf(err != nil, "%v", err) }

func (d *doctor) checkSettings() {
	s := d.settings
	url, err := s.IssuerURL(s.Listen)
	d.failOn(err)
	d.warnIf(strings.HasPrefix(url, "https:") && s.TLSCert == "" && len(s.TrustedProxies) == 0,
		"a proxy must be ending TLS, but none is listed, so all users share one sign-in throttle; set trusted_proxies")
	d.warnIf(s.KeyLead < 2*time.Hour, "key_lead is shorter than some verifiers keep the JWKS; the default is 24h")
	if s.TLSCert == "" {
		return
	}
	if certificate, err := httpserver.LoadCertificate(s.TLSCert, s.TLSKey); !d.failOn(err) {
		left := time.Until(certificate.Current().Leaf.NotAfter)
		d.failIf(left <= 0, "the TLS certificate has expired; renew it")
		d.warnIf(left > 0 && left < 7*day, "the TLS certificate expires on %s; renew it", certificate.Current().Leaf.NotAfter.Format(time.DateOnly))
	}
}

func (d *doctor) checkFolder() {
	for _, name := range []string{keyfile.Name, registry.AppsFile, registry.UsersFile, storedb.File, "registry.db"} {
		info, err := os.Stat(d.dir.Path(name))
		d.failIf(err == nil && runtime.GOOS != "windows" && info.Mode()&0o007 != 0, "%s is open to every user; run: chmod 600 %s", name, d.dir.Path(name))
	}
	// Loading would make keys, and on the wrong folder hide the mistake.
	if data, err := d.dir.Read(keyfile.Name); err == nil && data == nil {
		d.failIf(storedb.Exists(d.settings, d.dir), "there is no %s in %s; copy it from a replica or a backup, or for a first installation run `tokenmint keys list`", keyfile.Name, d.dir.Path(""))
		d.warnIf(!storedb.Exists(d.settings, d.dir), "%s has no keys yet; check --dir, or run `tokenmint serve`, which makes them", d.dir.Path(""))
		apps, appsErr := d.dir.Read(registry.AppsFile)
		users, usersErr := d.dir.Read(registry.UsersFile)
		_, badApps := registry.ParseApps(apps)
		_, badUsers := registry.ParseUsers(users)
		d.failOn(errors.Join(appsErr, usersErr, badApps, badUsers))
		return
	}
	folder, err := server.LoadFolder(d.dir, d.settings, "")
	if d.failOn(err) {
		return
	}
	d.config = folder.Config()
	d.warnIf(len(d.config.Apps.All()) == 0 && !registrydb.Exists(d.settings.Registry, d.dir), "no app is registered; see `tokenmint apps add --help`")
	d.warnIf(d.lacksUsers(d.config), "nobody can sign in; run `tokenmint users add NAME`")
}

func (d *doctor) checkKeys() {
	ring, now := d.config.Keys, time.Now()
	app := appWithoutKey(d.config, now)
	d.failIf(app != "", "the app %q uses EdDSA, for which there is no key; run `tokenmint keys add EdDSA`", app)
	d.warnIf(d.settings.KeyPassphrase != "" && !ring.Encrypted(), "a passphrase is set, but the keyring is in the clear; run `tokenmint keys encrypt`")
	d.warnIf(ring.NeedsTidy(now), "the file still holds a retired private key; `tokenmint keys rotate --if-older 90d` drops it")
	age := server.SigningAge(ring, now)
	d.warnIf(age > 100*day, "a key has been signing for %d days; run `tokenmint keys rotate`", age/day)
}

// appWithoutKey returns the id of an app that was set to EdDSA by hand while
// the keyring has no such key, or "". The other algorithms always have one.
func appWithoutKey(config *issuer.Config, now time.Time) string {
	if config.Keys.CanSign(now, keys.EdDSA) {
		return ""
	}
	for _, app := range config.Apps.All() {
		if usesEdDSA(app) {
			return app.ID
		}
	}
	return ""
}
