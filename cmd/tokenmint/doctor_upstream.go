package main

import (
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
)

// openProviders are the OpenID providers at which anybody can make an account.
var openProviders = []string{
	"https://accounts.google.com", "https://gitlab.com", "https://appleid.apple.com", "https://codeberg.org",
	"https://login.microsoftonline.com/9188040d-6c67-4c5b-b112-36a304b66dad/v2.0", // personal Microsoft accounts
}

// checkUpstream fetches the upstream provider's metadata, as the first sign-in would.
// It warns if users would get new subjects, or if anybody could sign in.
func (d *doctor) checkUpstream() {
	s := d.settings
	upstream := signin.Upstream{Issuer: s.UpstreamIssuer, ClientID: s.UpstreamClientID, ClientSecret: s.UpstreamClientSecret}
	d.failOn(upstream.Discover(d.cmd.Context()))
	if warning := storerecord.UpstreamWarning(d.dir, s); warning != "" {
		d.warn("%s", warning)
	}
	if len(s.UpstreamRequire) == 0 && slices.Contains(openProviders, strings.TrimSuffix(s.UpstreamIssuer, "/")) {
		d.warn("anybody in the world can sign in through %s; "+
			"unless you mean that, set upstream_require, such as hd=example.com or groups=staff", s.UpstreamIssuer)
	}
}
