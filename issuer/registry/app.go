package registry

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/token"
)

// The grants that an app can have beside the code and refresh grants.
const (
	GrantClientCredentials = "client_credentials"
	GrantDeviceCode        = "device_code"
	GrantTokenExchange     = "token_exchange"
)

// App is a registered OAuth client. One that came from [Apps] must not be changed.
type App struct {
	ID       string `yaml:"id" json:"app_id"`
	Name     string `yaml:"name" json:"name"`
	Public   bool   `yaml:"public,omitempty" json:"public"`
	Disabled bool   `yaml:"disabled,omitempty" json:"disabled"`

	RedirectURIs           []string `yaml:"redirect_uris,omitempty" json:"redirect_uris,omitempty"`
	PostLogoutRedirectURIs []string `yaml:"post_logout_redirect_uris,omitempty" json:"post_logout_redirect_uris,omitempty"`
	Scopes                 []string `yaml:"scopes,omitempty" json:"scopes,omitempty"`
	Audiences              []string `yaml:"audiences,omitempty" json:"audiences,omitempty"`
	// Grants are allowed beside the code and refresh grants.
	Grants []string `yaml:"grants,omitempty" json:"grants,omitempty"`
	// Serves lists the audiences whose resource server this app is. It may
	// introspect the tokens meant for them.
	Serves []string `yaml:"serves,omitempty" json:"serves,omitempty"`

	// When empty, these are ES256, at+jwt and RS256.
	Alg        string `yaml:"alg,omitempty" json:"alg,omitempty"`
	Typ        string `yaml:"typ,omitempty" json:"typ,omitempty"`
	IDTokenAlg string `yaml:"id_token_alg,omitempty" json:"id_token_alg,omitempty"`

	// When nil or 0, the global settings apply.
	AccessTTL      *Duration `yaml:"access_ttl,omitempty" json:"access_ttl,omitempty"`
	RefreshIdleTTL *Duration `yaml:"refresh_idle_ttl,omitempty" json:"refresh_idle_ttl,omitempty"`
	RefreshMaxTTL  *Duration `yaml:"refresh_max_ttl,omitempty" json:"refresh_max_ttl,omitempty"`
	RefreshGrace   *Duration `yaml:"refresh_grace,omitempty" json:"refresh_grace,omitempty"`
	RateLimit      int       `yaml:"rate_limit,omitempty" json:"rate_limit,omitempty"`

	Claims Claims `yaml:"claims,omitempty" json:"claims,omitempty"`

	// SkipConsent marks the platform's own app, which users are not asked about.
	SkipConsent bool `yaml:"skip_consent,omitempty" json:"skip_consent,omitempty"`
	// LenientScope leaves out the scopes that the app cannot have, where others are refused.
	LenientScope bool `yaml:"lenient_scope,omitempty" json:"lenient_scope,omitempty"`
	// ReusableRefresh turns the rotation of refresh tokens off.
	ReusableRefresh bool `yaml:"reusable_refresh,omitempty" json:"reusable_refresh,omitempty"`
	RequireDPoP     bool `yaml:"require_dpop,omitempty" json:"require_dpop,omitempty"`
	RequirePAR      bool `yaml:"require_par,omitempty" json:"require_par,omitempty"`

	// Owner is free text, or the sub of the user who used the developer page.
	Owner string `yaml:"owner,omitempty" json:"owner,omitempty"`
	// Door is how the app registered itself, or empty. An entry that is stored
	// with [DoorDocuments] is no app, but the operator's note on a document app
	// or, if its id has no path, on a host: that it is disabled, or what was reviewed.
	Door     string `yaml:"door,omitempty" json:"door,omitempty"`
	Reviewed bool   `yaml:"reviewed,omitempty" json:"reviewed,omitempty"`
	// SetByOwner has the keys of the settings that the app's owner made, among those
	// that the operator can make too.
	SetByOwner []string `yaml:"set_by_owner,omitempty" json:"-"`
	// Created is set for managed apps.
	Created time.Time `yaml:"created,omitempty" json:"created,omitzero"`
	// Unused marks an app from [DoorRegistration] that has had no grant yet.
	Unused bool `yaml:"unused,omitempty" json:"unused,omitempty"`

	// A confidential app has a secret, or else a public JWK Set or its URL (RFC 7523).
	JWKS    json.RawMessage `yaml:"jwks,omitempty" json:"jwks,omitempty"`
	JWKSURI string          `yaml:"jwks_uri,omitempty" json:"jwks_uri,omitempty"`

	// Hashes are from [HashSecret]. The old secret works until its time.
	SecretHash     string    `yaml:"secret_sha256,omitempty" json:"-"`
	OldSecretHash  string    `yaml:"old_secret_sha256,omitempty" json:"-"`
	OldSecretUntil time.Time `yaml:"old_secret_until,omitempty" json:"old_secret_until,omitzero"`
	// These say which secrets are short enough for [App.Guessable].
	ShortSecret    bool `yaml:"short_secret,omitempty" json:"short_secret,omitempty"`
	OldShortSecret bool `yaml:"old_short_secret,omitempty" json:"-"`
	// RegistrationHash is the hash of the registration access token (RFC 7592).
	RegistrationHash string `yaml:"registration_sha256,omitempty" json:"-"`
}

// Check fails if the app could not be registered, naming the key at fault.
func (a *App) Check() error {
	if a.ID == "" {
		return fieldf("id", "the app has none; add the line `id: %s`", NewID())
	}
	if a.Name == "" {
		return fieldf("name", "the app has none; give it the name that users know it by")
	}
	algorithms := []string{"ES256", "RS256", "EdDSA"}
	return cmp.Or(
		a.checkID(),
		field("name", checkText(a.Name)),
		checkList("redirect_uris", a.RedirectURIs, checkRedirect),
		checkList("post_logout_redirect_uris", a.PostLogoutRedirectURIs, checkRedirect),
		checkList("scopes", a.Scopes, ValidScope),
		checkList("audiences", a.Audiences, checkAudience),
		checkList("serves", a.Serves, checkAudience),
		checkList("grants", a.Grants, checkGrant),
		field("alg", checkChoice(a.Alg, algorithms...)),
		field("id_token_alg", checkChoice(a.IDTokenAlg, algorithms...)),
		field("typ", checkChoice(a.Typ, token.Type, "JWT")),
		checkDuration("access_ttl", a.AccessTTL, AccessTTLRange),
		checkDuration("refresh_idle_ttl", a.RefreshIdleTTL, RefreshTTLRange),
		checkDuration("refresh_max_ttl", a.RefreshMaxTTL, RefreshTTLRange),
		checkDuration("refresh_grace", a.RefreshGrace, RefreshGraceRange),
		field("claims", a.Claims.check()),
		field("owner", checkText(a.Owner)),
		a.checkDoor(),
		a.checkUse(),
		a.checkKeys(),
		a.checkSecrets(),
	)
}

func (a *App) checkUse() error {
	getsTokens := len(a.RedirectURIs)+len(a.Grants) > 0
	switch {
	case a.RateLimit < 0:
		return fieldf("rate_limit", "it is negative; give requests a second, or 0 for the global setting")
	case a.Public && slices.Contains(a.Grants, GrantClientCredentials):
		return fieldf("grants", "a public app has no secret, so it cannot use client_credentials (RFC 6749 §4.4)")
	case a.Public && slices.Contains(a.Grants, GrantTokenExchange):
		return fieldf("grants", "a public app has no secret, so it cannot use token_exchange")
	case a.Public && a.ReusableRefresh:
		return fieldf("reusable_refresh", "a public app has no secret, so its refresh tokens must rotate (RFC 9700 §4.14.2)")
	case a.Public && a.SkipConsent && (len(a.RedirectURIs) == 0 || slices.ContainsFunc(a.RedirectURIs, notHTTPS)):
		return fieldf("skip_consent", "any program on a device can pass for this public app (RFC 8252 §8.6); give it only https redirect URIs, or a secret")
	case a.Public && len(a.Serves) > 0:
		return fieldf("serves", "a public app has no secret, so it cannot introspect tokens")
	case a.Door == DoorDocuments && len(a.Scopes) == 0: // a note, which gets no tokens
	case !getsTokens && len(a.Serves) == 0:
		return fieldf("redirect_uris", "the app needs one (--redirect-uri), unless it uses client_credentials or device_code, or serves an audience")
	case getsTokens && len(a.Scopes) == 0:
		return fieldf("scopes", "the app needs at least one (--scope)")
	}
	return nil
}

func notHTTPS(uri string) bool { return !strings.HasPrefix(uri, "https://") }

func checkGrant(grant string) error {
	if grant != GrantClientCredentials && grant != GrantDeviceCode && grant != GrantTokenExchange {
		return fmt.Errorf("%.40q cannot be added; only client_credentials, device_code and token_exchange can, as every app has the code and refresh grants", grant)
	}
	return nil
}

// checkAudience takes plain names beside URIs, as APIs moved from elsewhere expect them.
func checkAudience(audience string) error {
	if strings.Contains(audience, "#") {
		return errors.New("an audience cannot have a fragment (RFC 8707 §2); remove the # and what follows")
	}
	return checkWord(audience, maxText)
}

func checkDuration(key string, d *Duration, r Range) error {
	if d == nil {
		return nil
	}
	return field(key, r.Check(time.Duration(*d)))
}
