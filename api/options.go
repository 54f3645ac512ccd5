package api

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

const defaultMaxInFlight = 1024

// Options configure a [Server]. Only Issuer is required.
type Options struct {
	Issuer *issuer.Issuer

	// Site returns the settings that may change while the server runs. The default is the zero [Site].
	Site func() *Site

	// Audit records security events. The default is the one that the issuer has.
	Audit issuer.Audit

	// Log gets warnings about the options, and the problems of [Server.Run]. The default is [slog.Default].
	Log *slog.Logger

	// These are the ways to sign in other than with a password from the users file.
	Upstream *signin.Upstream // an OpenID provider; a nil Now in it is set to the issuer's clock
	Proxy    *signin.Proxy    // a header that one of TrustedProxies sets
	Platform *signin.Platform // the platform's own page, which reports through the admin API

	// TrustedProxies are the peers whose X-Forwarded-For is believed.
	TrustedProxies []netip.Prefix

	// MaxInFlight is how many requests are served at once. Any more get a 503. The default is 1024.
	MaxInFlight int

	// Doors come from [AttachDoors]. Without them the server fetches no app's metadata document or jwks_uri.
	Doors *Doors

	// Admin changes the apps in the SQL registry, for the developer page, /register and the admin API.
	// Without an Admin that has a registry, the first two are off, and the admin API can change no app.
	Admin *admin.Admin

	// AdminAPI turns the admin API on. With AdminApart, only [Server.AdminHandler] serves it.
	AdminAPI, AdminApart bool

	// Observe is told of each request. The route comes from a fixed set, so it can label a metric.
	Observe func(route string, status int, took time.Duration)
}

// Site holds the settings that may change while the server runs.
type Site struct {
	Pages     *pages.Pages // nil for pages without a logo or descriptions of scopes
	Scopes    []string     // those that the metadata lists besides the standard ones
	RateLimit int          // token requests a second for an app with no limit of its own; 0 is no limit
}

// check returns an error for options with which no server can work.
func (opt Options) check() error {
	if opt.Issuer == nil {
		return errors.New("api: Options.Issuer is required; make one with issuer.New")
	}
	if err := opt.Issuer.CheckServing(); err != nil {
		return fmt.Errorf("api: %w", err)
	}
	issuerURL := opt.Issuer.Config().URL
	if u, err := url.Parse(issuerURL); err != nil || u.Scheme == "" || u.Host == "" {
		return fmt.Errorf("api: the URL in the issuer's Config must be absolute, such as https://auth.example.com, but it is %q", issuerURL)
	}
	if opt.MaxInFlight < 0 {
		return fmt.Errorf("api: Options.MaxInFlight is %d; leave it 0 for the default of %d", opt.MaxInFlight, defaultMaxInFlight)
	}
	return nil
}

// withDefaults fills in the optional fields that the server reads without checking.
func (opt Options) withDefaults() Options {
	opt.MaxInFlight = cmp.Or(opt.MaxInFlight, defaultMaxInFlight)
	opt.Log = cmp.Or(opt.Log, slog.Default())
	if opt.Audit == nil {
		opt.Audit = opt.Issuer.Audit
	}
	if opt.Site == nil {
		opt.Site = func() *Site { return nil }
	}
	if opt.Upstream != nil && opt.Upstream.Now == nil {
		opt.Upstream.Now = opt.Issuer.Now
	}
	return opt
}

// selfServiceAdmin returns the Admin for the developer page and /register, or nil if there is nowhere to keep their apps.
func (opt Options) selfServiceAdmin() *admin.Admin {
	if opt.Admin == nil || !opt.Admin.HasRegistry() {
		return nil
	}
	return opt.Admin
}

// warnOfUnusableSignIns logs each sign-in method that lacks an option on which it depends.
// That is no error, because the other methods still work.
func (opt Options) warnOfUnusableSignIns() {
	if opt.Proxy != nil && len(opt.TrustedProxies) == 0 {
		opt.Log.Warn("Options.Proxy signs nobody in, because Options.TrustedProxies is empty")
	}
	if opt.Platform != nil && !opt.AdminAPI {
		opt.Log.Warn("the platform cannot report a sign-in to this server, because Options.AdminAPI is off")
	}
}

// warnOfZeroLifetimes logs each lifetime that makes something expire as it is issued.
// That is no error, because a server may never issue the thing, or each app may have its own lifetime.
func (opt Options) warnOfZeroLifetimes() {
	config := opt.Issuer.Config()
	for _, lifetime := range []struct {
		field string
		value time.Duration
	}{
		{"AccessTTL", config.AccessTTL},
		{"CodeTTL", config.CodeTTL},
		{"SessionTTL", config.SessionTTL},
		{"RefreshIdleTTL", config.RefreshIdleTTL},
		{"RefreshMaxTTL", config.RefreshMaxTTL},
	} {
		if lifetime.value <= 0 {
			opt.Log.Warn("a lifetime in the issuer's Config is not set, so what it is for expires at once", "field", lifetime.field)
		}
	}
}

var zeroSite Site

// site returns the settings now in force, and never nil.
func (opt Options) site() *Site { return cmp.Or(opt.Site(), &zeroSite) }

var plainPages = sync.OnceValue(func() *pages.Pages {
	plain, _ := pages.New(pages.Config{}) // It fails only on a logo.
	return plain
})

// pages returns the pages now in force, and never nil.
func (opt Options) pages() *pages.Pages {
	if own := opt.site().Pages; own != nil {
		return own
	}
	return plainPages()
}
