package main

import (
	"errors"
	"os"
	"runtime"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// checkSettings looks for settings that are valid one by one, but will cause trouble.
func (d *doctor) checkSettings() {
	s := d.settings
	url, err := s.IssuerURL(s.Listen)
	d.failOn(err)
	if strings.HasPrefix(url, "https:") && s.TLSCert == "" && len(s.TrustedProxies) == 0 {
		d.warn("a proxy must be ending TLS, but none is listed, so all users share one sign-in throttle; set trusted_proxies")
	}
	if s.KeyLead < minKeyLead {
		d.warn("key_lead is shorter than some verifiers keep the JWKS; the default is 24h")
	}
	if s.TLSCert != "" {
		d.checkCertificate()
	}
}

// checkCertificate checks that the TLS certificate loads, and is not about to expire.
func (d *doctor) checkCertificate() {
	certificate, err := httpserver.LoadCertificate(d.settings.TLSCert, d.settings.TLSKey)
	if d.failOn(err) {
		return
	}
	expires := certificate.Current().Leaf.NotAfter
	left := time.Until(expires)
	if left <= 0 {
		d.fail("the TLS certificate has expired; renew it")
	} else if left < minCertificateLife {
		d.warn("the TLS certificate expires on %s; renew it", expires.Format(time.DateOnly))
	}
}

// checkFolder loads the data folder as a server would, except that it makes no keys.
func (d *doctor) checkFolder() {
	d.checkPermissions()
	if data, err := d.dir.Read(keyfile.Name); err == nil && data == nil {
		d.checkFolderWithoutKeys()
		return
	}
	folder, err := server.LoadFolder(d.dir, d.settings, "")
	if d.failOn(err) {
		return
	}
	d.config = folder.Config()
	if len(d.config.Apps.All()) == 0 && !registrydb.Exists(d.settings.Registry, d.dir) {
		d.warn("no app is registered; see `tokenmint apps add --help`")
	}
	if d.lacksUsers(d.config) {
		d.warn("nobody can sign in; run `tokenmint users add NAME`")
	}
}

// checkPermissions fails for each file with secrets that is open to all users of the machine.
func (d *doctor) checkPermissions() {
	if runtime.GOOS == "windows" {
		return // A file's mode does not say there who can read it.
	}
	const othersBits = 0o007
	for _, name := range []string{keyfile.Name, registry.AppsFile, registry.UsersFile, storedb.File, registrydb.File} {
		path := d.dir.Path(name)
		if info, err := os.Stat(path); err == nil && info.Mode()&othersBits != 0 {
			d.fail("%s is open to every user; run: chmod 600 %s", name, path)
		}
	}
}

// checkFolderWithoutKeys only parses the apps and users. Loading the folder would make keys, and so hide a wrong --dir.
func (d *doctor) checkFolderWithoutKeys() {
	if storedb.Exists(d.settings, d.dir) {
		d.fail("there is no %s in %s; copy it from a replica or a backup, or for a first installation run `tokenmint keys list`",
			keyfile.Name, d.dir.Path(""))
	} else {
		d.warn("%s has no keys yet; check --dir, or run `tokenmint serve`, which makes them", d.dir.Path(""))
	}
	apps, readAppsErr := d.dir.Read(registry.AppsFile)
	users, readUsersErr := d.dir.Read(registry.UsersFile)
	_, parseAppsErr := registry.ParseApps(apps)
	_, parseUsersErr := registry.ParseUsers(users)
	d.failOn(errors.Join(readAppsErr, readUsersErr, parseAppsErr, parseUsersErr))
}
