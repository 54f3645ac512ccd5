package registry

import (
	"encoding/json"
	"time"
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

	// Alg and Typ go in the header of access tokens, and IDTokenAlg in that of ID
	// tokens. When they are empty, ES256, at+jwt and RS256 apply.
	Alg        string `yaml:"alg,omitempty" json:"alg,omitempty"`
	Typ        string `yaml:"typ,omitempty" json:"typ,omitempty"`
	IDTokenAlg string `yaml:"id_token_alg,omitempty" json:"id_token_alg,omitempty"`

	// Where one of these is nil or 0, the global setting applies.
	AccessTTL      *Duration `yaml:"access_ttl,omitempty" json:"access_ttl,omitempty"`
	RefreshIdleTTL *Duration `yaml:"refresh_idle_ttl,omitempty" json:"refresh_idle_ttl,omitempty"`
	RefreshMaxTTL  *Duration `yaml:"refresh_max_ttl,omitempty" json:"refresh_max_ttl,omitempty"`
	RefreshGrace   *Duration `yaml:"refresh_grace,omitempty" json:"refresh_grace,omitempty"`
	RateLimit      int       `yaml:"rate_limit,omitempty" json:"rate_limit,omitempty"`

	// Claims are added to the app's access tokens.
	Claims Claims `yaml:"claims,omitempty" json:"claims,omitempty"`

	// SkipConsent is for the platform's own apps, which users are not asked about.
	SkipConsent bool `yaml:"skip_consent,omitempty" json:"skip_consent,omitempty"`
	// LenientScope drops the scopes that the app cannot have from its requests, instead of refusing them.
	LenientScope bool `yaml:"lenient_scope,omitempty" json:"lenient_scope,omitempty"`
	// ReusableRefresh turns the rotation of refresh tokens off.
	ReusableRefresh bool `yaml:"reusable_refresh,omitempty" json:"reusable_refresh,omitempty"`
	RequireDPoP     bool `yaml:"require_dpop,omitempty" json:"require_dpop,omitempty"`
	RequirePAR      bool `yaml:"require_par,omitempty" json:"require_par,omitempty"`

	// Owner is free text, or the sub of the user who used the developer page.
	Owner string `yaml:"owner,omitempty" json:"owner,omitempty"`
	// Door is the method by which the app registered itself, or empty if the operator registered it.
	//
	// An entry that is stored with [DoorDocuments] is no app, but the operator's override for a
	// document app or, if its id has no path, for a host. It says that the app or host is
	// disabled, or holds what was reviewed.
	Door string `yaml:"door,omitempty" json:"door,omitempty"`
	// Reviewed says that the operator vouches for an app that registered itself.
	Reviewed bool `yaml:"reviewed,omitempty" json:"reviewed,omitempty"`
	// SetByOwner has the keys of the settings that the app's owner made, among those
	// that the operator can make too.
	SetByOwner []string `yaml:"set_by_owner,omitempty" json:"-"`
	// Created is set for managed apps.
	Created time.Time `yaml:"created,omitempty" json:"created,omitzero"`
	// Unused is set for an app from [DoorRegistration] until its first grant.
	Unused bool `yaml:"unused,omitempty" json:"unused,omitempty"`

	// A confidential app has a secret, or else a public JWK Set or its URL (RFC 7523).
	JWKS    json.RawMessage `yaml:"jwks,omitempty" json:"jwks,omitempty"`
	JWKSURI string          `yaml:"jwks_uri,omitempty" json:"jwks_uri,omitempty"`

	// The hashes are from [HashSecret]. The old secret works until OldSecretUntil.
	SecretHash     string    `yaml:"secret_sha256,omitempty" json:"-"`
	OldSecretHash  string    `yaml:"old_secret_sha256,omitempty" json:"-"`
	OldSecretUntil time.Time `yaml:"old_secret_until,omitempty" json:"old_secret_until,omitzero"`
	// These say which secrets are short enough for [App.Guessable].
	ShortSecret    bool `yaml:"short_secret,omitempty" json:"short_secret,omitempty"`
	OldShortSecret bool `yaml:"old_short_secret,omitempty" json:"-"`
	// RegistrationHash is the hash of the registration access token (RFC 7592).
	RegistrationHash string `yaml:"registration_sha256,omitempty" json:"-"`
}
