package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// appFlags are the flags that apps add and apps update share.
type appFlags struct {
	given    registry.App // the values that the flag parser can store as they are
	name     string
	jwksFile string
	claims   claimFlags

	// The durations are kept as text, since an empty one means the global setting.
	accessTTL, idleTTL, maxTTL, grace string
}

func (f *appFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	a := &f.given
	flags.StringArrayVar(&a.RedirectURIs, "redirect-uri", nil, "a `URI` that may receive codes")
	flags.StringArrayVar(&a.PostLogoutRedirectURIs, "post-logout-redirect-uri", nil, "a `URI` that users may return to after signing out")
	flags.StringArrayVar(&a.Scopes, "scope", nil, "a `SCOPE` that the app may ask for")
	flags.StringArrayVar(&a.Audiences, "audience", nil, "the `URI` of an API that its tokens are for (default the issuer)")
	flags.StringArrayVar(&a.Grants, "grant", nil,
		"a `GRANT` type beside code and refresh: client_credentials, device_code or token_exchange")
	flags.StringArrayVar(&a.Serves, "serves", nil,
		"an `AUDIENCE` for which this app is the API, so that it may introspect or exchange its tokens")
	flags.StringVar(&a.Alg, "alg", "", "the `ALG` of its access tokens: ES256 (default), RS256 or EdDSA")
	flags.StringVar(&a.Typ, "typ", "", "the `TYP` of its access tokens: at+jwt (default), or JWT for verifiers that refuse that")
	flags.StringVar(&a.IDTokenAlg, "id-token-alg", "", "the `ALG` of its ID tokens: RS256 (default), ES256 or EdDSA")
	flags.StringVar(&f.accessTTL, "access-ttl", "", "this app's own access_ttl, a `DURATION`")
	flags.StringVar(&f.idleTTL, "refresh-idle-ttl", "", "this app's own refresh_idle_ttl, a `DURATION`")
	flags.StringVar(&f.maxTTL, "refresh-max-ttl", "", "this app's own refresh_max_ttl, a `DURATION`")
	flags.StringVar(&f.grace, "refresh-grace", "", "this app's own refresh_grace, a `DURATION`")
	flags.IntVar(&a.RateLimit, "rate-limit", 0, "this app's own rate_limit: `N` token requests a second; 0 for the global one")
	flags.BoolVar(&a.SkipConsent, "skip-consent", false, "the app is the platform's own, so users are not asked to approve it")
	flags.BoolVar(&a.LenientScope, "lenient-scope", false, "leave out the scopes that it cannot have, instead of refusing the request")
	flags.BoolVar(&a.ReusableRefresh, "reusable-refresh", false, "do not rotate its refresh tokens; only for an app with a secret or keys")
	flags.BoolVar(&a.RequireDPoP, "require-dpop", false, "give it tokens only if they are bound to a key (DPoP)")
	flags.BoolVar(&a.RequirePAR, "require-par", false, "take its authorization requests only if they were pushed to /par")
	flags.StringVar(&f.jwksFile, "jwks", "", "a `FILE` with its public keys as a JWK Set, in place of a secret")
	flags.StringVar(&a.JWKSURI, "jwks-uri", "", "the `URL` of its public keys, in place of a secret")
	flags.StringVar(&a.Owner, "owner", "", "any `TEXT` that says whose app it is")
	cmd.MarkFlagsMutuallyExclusive("jwks", "jwks-uri")
	f.claims.register(cmd)
}

// apply sets the fields whose flags were given. It replaces the app's slices and maps, and never writes into them.
func (f *appFlags) apply(cmd *cobra.Command, a *registry.App) error {
	g := &f.given
	setIfGiven(cmd, "name", &a.Name, f.name)
	setIfGiven(cmd, "redirect-uri", &a.RedirectURIs, distinct(g.RedirectURIs))
	setIfGiven(cmd, "post-logout-redirect-uri", &a.PostLogoutRedirectURIs, distinct(g.PostLogoutRedirectURIs))
	setIfGiven(cmd, "scope", &a.Scopes, distinct(g.Scopes))
	setIfGiven(cmd, "audience", &a.Audiences, distinct(g.Audiences))
	setIfGiven(cmd, "grant", &a.Grants, distinct(shortGrants(g.Grants), "authorization_code", "refresh_token"))
	setIfGiven(cmd, "serves", &a.Serves, distinct(g.Serves))
	setIfGiven(cmd, "alg", &a.Alg, g.Alg)
	setIfGiven(cmd, "typ", &a.Typ, g.Typ)
	setIfGiven(cmd, "id-token-alg", &a.IDTokenAlg, g.IDTokenAlg)
	setIfGiven(cmd, "rate-limit", &a.RateLimit, g.RateLimit)
	setIfGiven(cmd, "skip-consent", &a.SkipConsent, g.SkipConsent)
	setIfGiven(cmd, "lenient-scope", &a.LenientScope, g.LenientScope)
	setIfGiven(cmd, "reusable-refresh", &a.ReusableRefresh, g.ReusableRefresh)
	setIfGiven(cmd, "require-dpop", &a.RequireDPoP, g.RequireDPoP)
	setIfGiven(cmd, "require-par", &a.RequirePAR, g.RequirePAR)
	setIfGiven(cmd, "owner", &a.Owner, g.Owner)
	setIfGiven(cmd, "reviewed", &a.Reviewed, g.Reviewed)
	return errors.Join(
		f.applyKeys(cmd, a),
		setDurationIfGiven(cmd, "access-ttl", &a.AccessTTL, f.accessTTL),
		setDurationIfGiven(cmd, "refresh-idle-ttl", &a.RefreshIdleTTL, f.idleTTL),
		setDurationIfGiven(cmd, "refresh-max-ttl", &a.RefreshMaxTTL, f.maxTTL),
		setDurationIfGiven(cmd, "refresh-grace", &a.RefreshGrace, f.grace),
		f.claims.apply(&a.Claims),
	)
}

// applyKeys replaces the app's public keys if --jwks or --jwks-uri was given. Each of the two clears the other.
func (f *appFlags) applyKeys(cmd *cobra.Command, a *registry.App) error {
	if !cmd.Flags().Changed("jwks") && !cmd.Flags().Changed("jwks-uri") {
		return nil
	}
	// A change may be applied more than once, but the file is read only once, since it may be a pipe.
	if f.jwksFile != "" && f.given.JWKS == nil {
		set, err := readJWKS(f.jwksFile)
		if err != nil {
			return fmt.Errorf("--jwks: %w", err)
		}
		f.given.JWKS = set
	}
	a.JWKS = f.given.JWKS
	a.JWKSURI = f.given.JWKSURI
	return nil
}

// readJWKS returns a file's JSON in compact form. The file may start with a BOM, as Windows tools write it.
func readJWKS(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var set bytes.Buffer
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	if err == nil {
		err = json.Compact(&set, text)
	}
	if err != nil {
		return nil, fmt.Errorf(`%s is not JSON; it must be a JWK Set, like {"keys": [{"kty": "EC", ...}]}`, path)
	}
	return set.Bytes(), nil
}

// warnOfSchemes points out private-use URI schemes that are not named after a domain.
// RFC 8252 §7.1 advises against them, but many native apps have one, so they are not refused.
func (f *appFlags) warnOfSchemes(cmd *cobra.Command) {
	for _, uri := range distinct(slices.Concat(f.given.RedirectURIs, f.given.PostLogoutRedirectURIs)) {
		scheme, _, _ := strings.Cut(strings.ToLower(uri), ":")
		if scheme != "https" && scheme != "http" && !strings.Contains(scheme, ".") {
			cmd.PrintErrf("Warning: another app on a device could claim the scheme %q. If it is no typo, prefer one\n"+
				"named after a domain of yours, like com.example.app (RFC 8252 §7.1).\n", scheme)
		}
	}
}

// setDurationIfGiven is setIfGiven for a duration. An empty value clears the field, so that the global setting applies.
func setDurationIfGiven(cmd *cobra.Command, flag string, field **registry.Duration, text string) error {
	if text == "" {
		setIfGiven(cmd, flag, field, nil)
		return nil
	}
	d, err := registry.ParseDuration(text)
	if err != nil {
		return fmt.Errorf("--%s: %w", flag, err)
	}
	*field = new(registry.Duration(d))
	return nil
}

// shortGrants turns the names that grant types have in their RFCs into the short names that an app's registration uses.
func shortGrants(names []string) []string {
	var short []string
	for _, name := range names {
		name = strings.TrimPrefix(name, "urn:ietf:params:oauth:grant-type:")
		short = append(short, strings.ReplaceAll(name, "-", "_"))
	}
	return short
}

// distinct returns the values in order, without those that are empty, repeated or among the implied ones.
func distinct(values []string, implied ...string) (kept []string) {
	for _, v := range values {
		if v != "" && !slices.Contains(kept, v) && !slices.Contains(implied, v) {
			kept = append(kept, v)
		}
	}
	return kept
}
