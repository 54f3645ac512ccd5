package signin

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/tokenmint/tokenmint/issuer"
)

// maxCalls bounds the sign-ins that talk to the provider at once. It keeps a slow provider,
// or a flood of made-up callbacks, from taking up the requests in flight that tokens need.
const maxCalls = 64

var upstreamClient = &http.Client{Timeout: 10 * time.Second}

// Upstream signs users in at an OpenID provider, by the code flow with PKCE. It discovers
// the provider on first use, so the provider being down does not keep us from starting.
type Upstream struct {
	Issuer, ClientID, ClientSecret string
	RedirectURI                    string
	Label                          string // the text of the provider's button
	Now                            func() time.Time

	// Require lists what a user's claims must hold, each as claim=value. Every
	// claim that is named must have, or as a list contain, one of its values.
	Require []string

	// SubjectIssuer takes the place of Issuer in making subjects, so that users keep theirs when the provider's URL changes.
	// It must be an earlier URL of the same provider, or another's users could take over those subjects.
	SubjectIssuer string

	provider atomic.Pointer[provider]
	calls    atomic.Int32
}

// Trip holds the secrets of one sign-in at the provider. The caller must keep it
// unreadable to the browser, and tie it to that browser.
type Trip struct {
	Nonce    string `json:"nonce"`
	Verifier string `json:"verifier"`        // for PKCE
	Since    int64  `json:"since,omitempty"` // the earliest auth_time that will do; 0 accepts any
}

// Start is [Upstream.Begin] for a request that demands only a maxAge, which is as
// in [issuer.Authorization].
//
// Deprecated: Use [Upstream.Begin], which also passes on the app's prompt and hints.
func (u *Upstream) Start(ctx context.Context, maxAge int64, seal func(Trip) string) (string, error) {
	return u.Begin(ctx, Demand{MaxAge: maxAge}, seal)
}

// Begin returns the URL of the provider's authorization endpoint, to send the
// browser to. seal turns the trip into the state parameter.
func (u *Upstream) Begin(ctx context.Context, d Demand, seal func(Trip) string) (string, error) {
	defer u.calls.Add(-1)
	if u.calls.Add(1) > maxCalls {
		return "", ErrBusy
	}
	p, err := u.discover(ctx)
	if err != nil {
		return "", err
	}
	trip := Trip{Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), Since: d.earliestAuthTime(u.Now())}
	options := []oauth2.AuthCodeOption{oidc.Nonce(trip.Nonce), oauth2.S256ChallengeOption(trip.Verifier)}
	params := p.paramsFor(d)
	for name := range params {
		options = append(options, oauth2.SetAuthURLParam(name, params.Get(name)))
	}
	return u.clientConfig(p, oauth2.AuthStyleAutoDetect).AuthCodeURL(seal(trip), options...), nil
}

// paramsFor returns the authorization parameters that ask the provider for what d demands.
func (p *provider) paramsFor(d Demand) url.Values {
	params := d.hints()
	maxAge := d.effectiveMaxAge()
	switch {
	case d.Switch && p.supportsSelectAccount():
		params.Set("prompt", "select_account")
	case d.Switch || maxAge == 0:
		params.Set("prompt", "login")
		maxAge = 0 // Some providers send auth_time only if they are sent max_age.
	}
	if maxAge >= 0 {
		params.Set("max_age", strconv.FormatInt(maxAge, 10))
	}
	return params
}

// clientConfig describes us as a client of p that sends its credentials in the given style.
func (u *Upstream) clientConfig(p *provider, style oauth2.AuthStyle) *oauth2.Config {
	config := &oauth2.Config{
		ClientID:     u.ClientID,
		ClientSecret: u.ClientSecret,
		Endpoint:     p.Endpoint(),
		RedirectURL:  u.RedirectURI,
		Scopes:       []string{oidc.ScopeOpenID, "profile", "email"},
	}
	config.Endpoint.AuthStyle = style
	// A required claim is asked for as a scope too, since Dex and Okta send groups only for the scope of that name.
	for _, rule := range u.Require {
		if claim := claimOf(rule); slices.Contains(p.Scopes, claim) && !slices.Contains(config.Scopes, claim) {
			config.Scopes = append(config.Scopes, claim)
		}
	}
	return config
}

// Identify completes a sign-in with the parameters of the provider's callback. Among
// its errors are [ErrBusy], [ErrNotRecent] and [ErrNotAdmitted].
func (u *Upstream) Identify(ctx context.Context, a Attempt) (Identity, error) {
	if err := u.checkCallback(a); err != nil {
		return Identity{}, err
	}
	defer u.calls.Add(-1)
	if u.calls.Add(1) > maxCalls {
		return Identity{}, ErrBusy
	}
	p, err := u.discover(ctx)
	if err != nil {
		return Identity{}, err
	}
	ctx = oidc.ClientContext(ctx, upstreamClient)
	tokens, err := u.exchangeCode(ctx, p, a)
	if err != nil {
		return Identity{}, err
	}
	c, err := u.verifyIDToken(ctx, p, tokens, a.Trip)
	if err != nil {
		return Identity{}, err
	}

	// Who signed in, how and when is read before UserInfo is added, so that only the ID token can say it.
	user := issuer.User{
		Name: upstreamSource + c.text("sub"),
		ACR:  c.text("acr"),
		AMR:  textOrEmpty(strings.Join(c.values("amr"), " ")),
	}
	user.Subject = Subject(user.Name, cmp.Or(u.SubjectIssuer, u.Issuer))
	authTime := min(c.time("auth_time"), u.Now().Unix())

	// A failure of UserInfo fails the sign-in only if a required claim is then missing.
	userInfoErr := u.addUserInfo(ctx, p, tokens, c)
	user.Profile = c.profile()
	user.Admitted = c.metRules(u.Require)
	unmet := unmetClaim(u.Require, user.Admitted)
	switch {
	case unmet != "" && userInfoErr != nil:
		return Identity{}, fmt.Errorf("upstream_require needs the claim %q: %w", unmet, userInfoErr)
	case unmet != "":
		return Identity{}, fmt.Errorf("%w: %s has %s", ErrNotAdmitted, user.Name, c.describe(unmet))
	case authTime < a.Trip.Since:
		return Identity{}, ErrNotRecent
	}
	return Identity{User: user, AuthTime: authTime}, nil
}

// checkCallback fails if the authorization response is an error, or comes from another provider.
func (u *Upstream) checkCallback(a Attempt) error {
	errorCode := a.Params.Get("error")
	switch {
	case a.Params.Has("iss") && a.Params.Get("iss") != u.Issuer: // RFC 9207
		return errors.New("the callback names another issuer")
	case errorCode == "login_required" && a.Trip.Since > 0:
		return ErrNotRecent
	case a.Params.Has("error"):
		return fmt.Errorf("the provider answered %.80q: %.200q", errorCode, a.Params.Get("error_description"))
	}
	return nil
}

// exchangeCode trades the code for tokens. Discovery does not say which of the provider's authentication
// methods this client was registered with. So until one has worked, a refusal of our credentials, which
// leaves the code unspent, makes it try the other. After any other failure the code is not sent again.
func (u *Upstream) exchangeCode(ctx context.Context, p *provider, a Attempt) (*oauth2.Token, error) {
	var refusals []string
	for _, style := range *p.authStyles.Load() {
		tokens, err := u.clientConfig(p, style).Exchange(ctx, a.Params.Get("code"), oauth2.VerifierOption(a.Trip.Verifier))
		if err == nil {
			p.authStyles.Store(&[]oauth2.AuthStyle{style})
			return tokens, nil
		}
		refusal, refused := errors.AsType[*oauth2.RetrieveError](err)
		if !refused {
			return nil, err
		}
		// The body is left out, because providers echo codes and secrets in it.
		refusals = append(refusals, fmt.Sprintf("status %d and error %.80q", refusal.Response.StatusCode, refusal.ErrorCode))
		if !p.refusedCredentials(refusal) {
			break
		}
	}
	const secondTry = ", and when given the secret in the body, with "
	return nil, fmt.Errorf("the provider refused the code with %s", strings.Join(refusals, secondTry))
}

// verifyIDToken checks the ID token among tokens (OpenID Connect Core §3.1.3.7), and returns its claims.
func (u *Upstream) verifyIDToken(ctx context.Context, p *provider, tokens *oauth2.Token, trip Trip) (claims, error) {
	raw, _ := tokens.Extra("id_token").(string)
	idToken, err := p.Verifier(&oidc.Config{ClientID: u.ClientID, Now: u.Now}).Verify(ctx, raw)
	var c claims
	if err == nil {
		err = idToken.Claims(&c)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("the provider's ID token: %w", err)
	case idToken.Nonce != trip.Nonce:
		return nil, errors.New("the ID token has the wrong nonce")
	case c.has("azp") && c.text("azp") != u.ClientID:
		return nil, errors.New("the ID token was issued to another client")
	case c.text("sub") == "":
		return nil, errors.New("the ID token has no usable sub")
	}
	return c, nil
}

// addUserInfo adds to c what UserInfo has and the ID token lacks. In the code flow a provider may leave
// claims out of the token (OpenID Connect Core §5.4): Okta does so with email_verified, and GitLab with groups.
func (u *Upstream) addUserInfo(ctx context.Context, p *provider, tokens *oauth2.Token, c claims) error {
	complete := c.has("email") && c.has("email_verified") && unmetClaim(u.Require, c.metRules(u.Require)) == ""
	if complete || p.UserInfoEndpoint() == "" {
		return nil
	}
	var more claims
	info, err := p.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err != nil || info.Subject != c.text("sub") || info.Claims(&more) != nil {
		// The library's error is left out, because it quotes the reply, which may echo the token.
		return errors.New("the provider's UserInfo did not answer, or not for this user")
	}
	c.addMissing(more)
	return nil
}
