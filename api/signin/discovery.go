package signin

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

const wellKnown = "/.well-known/openid-configuration"

// provider is the upstream provider's metadata (OpenID Connect Discovery §3).
type provider struct {
	*oidc.Provider `json:"-"`
	Issuer         string   `json:"issuer"`
	JWKSURI        string   `json:"jwks_uri"`
	AuthMethods    []string `json:"token_endpoint_auth_methods_supported"`
	Scopes         []string `json:"scopes_supported"`
	Prompts        []string `json:"prompt_values_supported"`

	// authStyles lists the ways to send our credentials, the likelier first. Once one has worked, it is the only one.
	authStyles atomic.Pointer[[]oauth2.AuthStyle]
}

// Discover reads the provider's metadata, unless it has done so before. If a
// setting cannot work, the error says how to fix it.
func (u *Upstream) Discover(ctx context.Context) error {
	_, err := u.discover(ctx)
	return err
}

// discover returns the provider's metadata, which it keeps after the first success.
func (u *Upstream) discover(ctx context.Context) (*provider, error) {
	if p := u.provider.Load(); p != nil {
		return p, nil
	}
	found, err := oidc.NewProvider(oidc.ClientContext(ctx, upstreamClient), u.Issuer)
	if err != nil || isTemplate(u.Issuer) {
		return nil, u.explainDiscoveryError(err)
	}
	p := &provider{Provider: found}
	if err := found.Claims(p); err != nil {
		return nil, u.explainDiscoveryError(err)
	}
	if p.Endpoint().AuthURL == "" || p.Endpoint().TokenURL == "" || p.JWKSURI == "" {
		return nil, fmt.Errorf("the metadata of %s lacks authorization_endpoint, token_endpoint or jwks_uri; "+
			"set upstream_issuer to a provider that signs users in", u.Issuer)
	}
	styles := u.authStylesFor(p)
	if len(styles) == 0 {
		return nil, fmt.Errorf("%s takes no client secret, only %.200q; "+
			"register a public client there, and unset upstream_client_secret", u.Issuer, p.AuthMethods)
	}
	p.authStyles.Store(&styles)
	u.provider.Store(p)
	return p, nil
}

// authStylesFor returns the ways in which p may take our credentials, the likelier first.
func (u *Upstream) authStylesFor(p *provider) []oauth2.AuthStyle {
	if u.ClientSecret == "" {
		return []oauth2.AuthStyle{oauth2.AuthStyleInParams}
	}
	var styles []oauth2.AuthStyle
	if p.supportsAuthMethod("client_secret_basic") {
		styles = append(styles, oauth2.AuthStyleInHeader)
	}
	if p.supportsAuthMethod("client_secret_post") {
		styles = append(styles, oauth2.AuthStyleInParams)
	}
	return styles
}

// isTemplate reports whether an issuer's URL has a placeholder such as {tenantid}.
func isTemplate(issuerURL string) bool { return strings.Contains(issuerURL, "{") }

// explainDiscoveryError returns an error that names the fix for the usual mistakes in
// upstream_issuer. err may be nil only if that setting is a template.
func (u *Upstream) explainDiscoveryError(err error) error {
	actual := u.Issuer
	mismatch, differs := errors.AsType[*oidc.IssuerMismatchError](err)
	if differs {
		actual = mismatch.Discovered
	}
	base, _, isMetadataURL := strings.Cut(u.Issuer, wellKnown)
	switch {
	case isTemplate(actual):
		return fmt.Errorf("the provider's issuer is the template %.200q; "+
			"set upstream_issuer to that, with your tenant's id in place of the part in braces", actual)
	case differs:
		return fmt.Errorf("the provider calls itself %.200q, and upstream_issuer must be exactly that, not %q", actual, u.Issuer)
	case isMetadataURL:
		return fmt.Errorf("upstream_issuer is the address of the metadata; set it to %q", base)
	}
	metadataURL := strings.TrimSuffix(u.Issuer, "/") + wellKnown
	return fmt.Errorf("cannot read %s: %.200q; check upstream_issuer, and that this machine can reach it", metadataURL, err.Error())
}

// supportsAuthMethod reports whether the provider lists a method of client authentication.
// One that lists none is assumed to support any.
func (p *provider) supportsAuthMethod(method string) bool {
	return len(p.AuthMethods) == 0 || slices.Contains(p.AuthMethods, method)
}

// refusedCredentials reports whether the token endpoint refused our credentials, and not the code.
// Not every provider keeps to RFC 6749 §5.2: Auth0 sends access_denied with its 401,
// and one that lists no methods may just miss the secret among the parameters.
func (p *provider) refusedCredentials(e *oauth2.RetrieveError) bool {
	switch e.ErrorCode {
	case "invalid_client", "unauthorized_client":
		return true
	case "invalid_grant":
		return false
	}
	mayMissSecret := e.ErrorCode == "invalid_request" && len(p.AuthMethods) == 0
	return e.Response.StatusCode == http.StatusUnauthorized || mayMissSecret
}

// supportsSelectAccount reports whether prompt=select_account is known to work. Other providers
// refuse it. Google lists no prompts, but documents this one and not prompt=login.
func (p *provider) supportsSelectAccount() bool {
	return slices.Contains(p.Prompts, "select_account") || p.Issuer == "https://accounts.google.com"
}
