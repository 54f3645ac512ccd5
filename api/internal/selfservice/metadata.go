package selfservice

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// These are the values of grant_types and of token_endpoint_auth_method.
const (
	grantCode    = "authorization_code"
	grantRefresh = "refresh_token"
	grantDevice  = "urn:ietf:params:oauth:grant-type:device_code"

	authNone  = "none"
	authBasic = "client_secret_basic"
	authPost  = "client_secret_post"
	authKey   = "private_key_jwt"
)

// metadata is what we use of RFC 7591 §2. Other members are ignored, and unset
// ones are left out of replies, since null and "" break clients.
type metadata struct {
	ID     string `json:"client_id"`
	Secret string `json:"client_secret,omitempty"`

	Name           string          `json:"client_name"`
	RedirectURIs   []string        `json:"redirect_uris"`
	PostLogoutURIs []string        `json:"post_logout_redirect_uris,omitempty"`
	GrantTypes     []string        `json:"grant_types"`
	Scope          string          `json:"scope,omitempty"`
	Auth           string          `json:"token_endpoint_auth_method"`
	Auths          []string        `json:"token_endpoint_auth_methods_supported,omitempty"`
	JWKS           json.RawMessage `json:"jwks,omitempty"`
	JWKSURI        string          `json:"jwks_uri,omitempty"`
	IDTokenAlg     string          `json:"id_token_signed_response_alg,omitempty"`
	DPoP           bool            `json:"dpop_bound_access_tokens,omitempty"`
	PAR            bool            `json:"require_pushed_authorization_requests,omitempty"`
}

var errNoObject = errors.New("it is not a JSON object")

// parseMetadata reads a registration or a document. defaultAuth is the method of
// authentication that applies if it names none.
func parseMetadata(body []byte, defaultAuth string) (*metadata, error) {
	var m *metadata
	err := json.Unmarshal(body, &m)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return nil, memberErrorf(wrong.Field, "it holds a JSON %s, which is the wrong type (RFC 7591 section 2)", wrong.Value)
	}
	if err != nil || m == nil {
		return nil, errNoObject
	}
	if err := registry.CheckJSON(body); err != nil {
		return nil, fmt.Errorf("metadata: %w", err)
	}
	if string(m.JWKS) == "null" {
		m.JWKS = nil
	}
	if m.Auth == "" {
		m.Auth = m.chooseAuth(defaultAuth)
	}
	return m, nil
}

// chooseAuth picks from the methods of authentication that an app lists. Overlooking
// the list would make a public app of a document that allows only keys.
func (m *metadata) chooseAuth(defaultAuth string) string {
	if len(m.Auths) == 0 {
		return defaultAuth
	}
	if m.hasKeys() && slices.Contains(m.Auths, authKey) {
		return authKey
	}
	for _, auth := range []string{defaultAuth, authNone, authPost} {
		if slices.Contains(m.Auths, auth) {
			return auth
		}
	}
	return m.Auths[0] // applyTo refuses it by name, if it cannot work.
}

func (m *metadata) hasKeys() bool { return m.JWKS != nil || m.JWKSURI != "" }

func (m *metadata) usesSecret() bool { return m.Auth == authBasic || m.Auth == authPost }

func (m *metadata) usesCode() bool {
	return len(m.GrantTypes) == 0 || slices.Contains(m.GrantTypes, grantCode)
}

func (m *metadata) usesDevice() bool { return slices.Contains(m.GrantTypes, grantDevice) }

// checkSupported refuses metadata that asks for what an app that registers itself cannot have.
func (m *metadata) checkSupported() error {
	switch {
	case !m.usesCode() && !m.usesDevice():
		return memberErrorf("grant_types", "an app that registers itself needs %s or %s", grantCode, grantDevice)
	case !m.usesDevice() && len(m.RedirectURIs) == 0:
		return memberErrorf("redirect_uris", "the app needs at least one")
	case m.Auth != authNone && m.Auth != authKey && !m.usesSecret():
		return memberErrorf("token_endpoint_auth_method", "%.40q is not supported; use %s, %s, %s or %s",
			m.Auth, authNone, authKey, authBasic, authPost)
	case m.Auth == authKey && !m.hasKeys():
		return memberErrorf("jwks", "%s needs jwks or jwks_uri", authKey)
	case !slices.Contains([]string{"", keys.RS256, keys.ES256}, m.IDTokenAlg):
		return memberErrorf("id_token_signed_response_alg", "%.40q is not supported; use RS256 or ES256", m.IDTokenAlg)
	}
	return nil
}

// applyTo sets all that an app chooses for itself, except its scopes and secret.
// Grants that are not on offer are dropped.
func (m *metadata) applyTo(app *registry.App) error {
	if err := m.checkSupported(); err != nil {
		return err
	}
	app.Name = cmp.Or(norm.NFC.String(strings.TrimSpace(m.Name)), m.fallbackName())
	app.Public = m.Auth == authNone
	app.IDTokenAlg = m.IDTokenAlg
	app.RequireDPoP = m.DPoP
	app.RequirePAR = m.PAR

	app.RedirectURIs = nil
	app.PostLogoutRedirectURIs = nil
	if m.usesCode() {
		app.RedirectURIs = distinct(m.RedirectURIs)
		app.PostLogoutRedirectURIs = distinct(m.PostLogoutURIs)
	}
	app.Grants = nil
	if m.usesDevice() {
		app.Grants = []string{registry.GrantDeviceCode}
	}
	app.JWKS = nil
	app.JWKSURI = ""
	if m.Auth == authKey {
		app.JWKS = signingKeys(m.JWKS)
		app.JWKSURI = m.JWKSURI
	}
	return nil
}

// fallbackName returns a name for an app that gives none: the host of its document, or of a redirect URI.
func (m *metadata) fallbackName() string {
	for _, uri := range append([]string{m.ID}, m.RedirectURIs...) {
		if u, err := url.Parse(uri); err == nil && u.Scheme == "https" && registry.ValidSelfName(u.Hostname()) == nil {
			return u.Hostname()
		}
	}
	return "Unnamed app"
}

// signingKeys drops the keys for encryption and unknown members, which we have no
// use for. It leaves anything wrong with the set for the app's own check to name.
func signingKeys(jwks json.RawMessage) json.RawMessage {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if json.Unmarshal(jwks, &set) != nil {
		return jwks
	}
	set.Keys = slices.DeleteFunc(set.Keys, func(raw json.RawMessage) bool {
		var key struct{ Use string }
		return json.Unmarshal(raw, &key) == nil && key.Use == "enc"
	})
	jwks, _ = json.Marshal(set) // This cannot fail, since set came from JSON.
	return keys.TrimAppKeys(jwks)
}

// distinct returns items without repeats, in their order.
func distinct(items []string) (kept []string) {
	seen := map[string]bool{}
	for _, item := range items {
		if !seen[item] {
			seen[item] = true
			kept = append(kept, item)
		}
	}
	return kept
}

// scopesFor returns the scopes on offer that an app asks for. One that names none
// of them, as an app that was written for other servers does, gets them all.
func scopesFor(p issuer.Policy, asked []string) []string {
	if scopes := p.Offered(asked); len(scopes) > 0 {
		return scopes
	}
	return p.Scopes
}

// check is [registry.App.CheckSelf] for an app that may be yet to get its secret. Its error
// names the member at fault as the metadata does.
func check(app registry.App) error {
	app.DropSecrets()
	if !app.Public && !app.HasKeys() {
		app.SecretHash = registry.HashSecret("")
	}
	err := app.CheckSelf()
	if err == nil {
		return nil
	}
	member := registry.FieldOf(err)
	if member == "name" {
		return &memberError{member: "client_name", text: "client_" + err.Error()}
	}
	return &memberError{member: member, text: err.Error()}
}

// checkKeyHost refuses a jwks_uri that the policy does not let us fetch, since the app would be disabled at once.
func checkKeyHost(p issuer.Policy, app *registry.App) error {
	if app.JWKSURI != "" && !p.Fetches(app.JWKSURI) {
		return memberErrorf("jwks_uri", "this server fetches nothing from that host; give the keys in jwks")
	}
	return nil
}
