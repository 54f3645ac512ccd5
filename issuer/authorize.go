package issuer

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// An authorization request goes through these calls, in this order: [Issuer.Callback] checks the
// app and the redirect URI, [Issuer.Authorize] checks the rest, [Issuer.NeedsSignIn] and
// [Issuer.NeedsConsent] say which pages to show, and [Issuer.Approve] or [Issuer.Deny] ends it.
// Nothing is stored in between. Each page's form brings the request back, and it is checked anew.

const (
	maxState = 4096
	maxNonce = 512
)

// AuthParams are an authorization request's parameters, other than those that
// make its [Callback].
type AuthParams struct {
	ResponseType, ResponseMode         string
	Scope                              string
	Resources                          []string
	CodeChallenge, CodeChallengeMethod string
	Nonce, Prompt, MaxAge, IDTokenHint string
	Request, RequestURI                string
	ProofKey                           string // dpop_jkt

	// SignedIn is a time in Unix milliseconds. It says that the user has signed in
	// for this very request, and rules out sign-ins that were started earlier.
	SignedIn string

	// PushedUntil is from [Issuer.Pull], if that gave the parameters for RequestURI.
	PushedUntil int64

	// Shown is set if the request comes back with a consent page's form.
	Shown *Shown
}

// Authorization is a request that has passed the first scope check. It belongs
// to one HTTP request, and the calls that take it leave in it what they have found out.
type Authorization struct {
	Callback
	Scopes []string

	// MaxAge is the age in seconds beyond which a sign-in does not count:
	// 0 demands a new one, and -1 accepts any.
	MaxAge int64

	// Declined has the scopes that the user declined when last asked. [Issuer.Question]
	// sets it, and it must be the same again when the user's decision comes back.
	Declined []string

	// Submission is the whole form that brought a decision. A pushed request or a
	// device takes only one decision, but that one may be submitted twice.
	Submission string

	// Shown is [Question.Shown] of the page that the decision comes from, if there was one.
	Shown *Shown

	// These come from the request's parameters.
	resources      []string
	challenge      challenge
	proofKey       string
	nonce          string
	hintedSubject  string
	promptNone     bool
	promptConsent  bool
	promptLogin    bool
	signedInAt     int64           // [AuthParams.SignedIn], or 0
	ignoredOffline bool            // The request names offline_access, for which the app is not registered.
	pending        *pendingRequest // set for a pushed request or a device

	// These are found out on the way.
	consent    Standing
	consentOf  *Session // whose consent state it is; nil until it has been read
	remembered bool     // The user is not asked, so an approval is no new decision.
	unticked   []string // on a page that must be shown again
}

// Authorize checks an authorization request (RFC 6749 §4.1.1, OpenID Connect Core §3.1.2).
// Its errors go back to the app by [Callback.Refusal], except for [ErrSuperseded].
func (is *Issuer) Authorize(cb Callback, p AuthParams) (*Authorization, error) {
	if p.PushedUntil != 0 {
		pulledAt := time.UnixMilli(p.PushedUntil).Add(-pushedWait)
		if is.revokedSince(cb.App, pulledAt.Unix()) {
			return nil, ErrSuperseded
		}
	}
	if p.Shown == nil {
		return is.readRequest(cb, p)
	}

	p.Scope, p.Resources = stillRegistered(cb.App, p.Scope, p.Resources)
	a, err := is.readRequest(cb, p)
	if err != nil && (!is.isSameApp(p.Shown, cb.App) || p.Shown.Destination != fingerprint(cb.URI)) {
		return nil, ErrSuperseded // Not even an error may take the user where the page did not say.
	}
	return a, err
}

// readRequest checks each parameter, and returns what they amount to.
func (is *Issuer) readRequest(cb Callback, p AuthParams) (*Authorization, error) {
	if err := checkSupported(cb, &p); err != nil {
		return nil, err
	}
	a := &Authorization{
		Callback:       cb,
		Shown:          p.Shown,
		nonce:          p.Nonce,
		proofKey:       p.ProofKey,
		ignoredOffline: hasWord(p.Scope, scopeOffline) && !slices.Contains(cb.App.Scopes, scopeOffline),
	}
	if p.PushedUntil != 0 {
		a.pending = &pendingRequest{name: pushedName(p.RequestURI), until: p.PushedUntil}
	}
	err := a.readAccess(p.Scope, p.Resources)
	if err != nil {
		return nil, err
	}
	a.challenge, err = parseChallenge(p.CodeChallenge, p.CodeChallengeMethod, cb.App.Public)
	if err != nil {
		return nil, err
	}
	if p.IDTokenHint != "" {
		hint, err := is.snapshot().readHint(p.IDTokenHint)
		if err != nil {
			return nil, err
		}
		a.hintedSubject = hint.Subject
	}
	if err := a.readPrompt(&p); err != nil {
		return nil, err
	}
	return a, nil
}

// checkSupported refuses a request of a kind or a size that we do not support.
func checkSupported(cb Callback, p *AuthParams) error {
	pushed := p.PushedUntil != 0
	switch {
	case p.Request != "":
		return Errorf("request_not_supported", "request objects are not supported; send the parameters themselves")
	case p.RequestURI != "" && !pushed:
		return Errorf("request_uri_not_supported",
			"request_uri is never fetched; send the parameters themselves, or a request_uri that /par gave")
	case cb.App.RequirePAR && !pushed:
		return Errorf(InvalidRequest,
			"the app must push its requests: post the parameters to /par, and send only client_id and the request_uri here")
	case p.ResponseType == "":
		return Errorf(InvalidRequest, "response_type is missing; send response_type=code")
	case p.ResponseType != "code":
		return Errorf("unsupported_response_type", "response_type '%.40s' is not supported; only code is", p.ResponseType)
	case p.ResponseMode == modeFormPost && !cb.onWeb():
		return Errorf(InvalidRequest, "response_mode form_post needs an http or https redirect_uri; use query")
	case p.ResponseMode != "" && p.ResponseMode != cmp.Or(cb.mode, modeQuery):
		return Errorf(InvalidRequest, "response_mode '%.40s' is not supported; use query, fragment or form_post", p.ResponseMode)
	case len(cb.state) > maxState:
		return Errorf(InvalidRequest, "state is longer than %d bytes", maxState)
	case cb.Posts() && (!utf8.ValidString(cb.state) || strings.ContainsFunc(cb.state, unicode.IsControl)):
		return Errorf(InvalidRequest, "with form_post, state must be UTF-8 text without control characters, which browsers alter")
	case len(p.Nonce) > maxNonce || !utf8.ValidString(p.Nonce):
		return Errorf(InvalidRequest, "nonce must be UTF-8 text of at most %d bytes", maxNonce)
	case p.ProofKey != "" && !isThumbprint(p.ProofKey):
		return Errorf(InvalidRequest, "dpop_jkt must be the key's SHA-256 thumbprint, as 43 characters of base64url")
	}
	return nil
}

func isThumbprint(text string) bool {
	sum, err := base64.RawURLEncoding.Strict().DecodeString(text)
	return err == nil && len(sum) == sha256.Size && len(text) == base64.RawURLEncoding.EncodedLen(sha256.Size)
}

// stillRegistered takes the scopes and resources that an app has lost out of a request that was
// accepted earlier. A list with nothing left stays whole, to be refused, because an empty one
// would ask for everything.
func stillRegistered(app *registry.App, scope string, resources []string) (string, []string) {
	keptScopes := filter(strings.Fields(scope), func(s string) bool { return s == scopeOffline || slices.Contains(app.Scopes, s) })
	if len(without(keptScopes, scopeOffline)) > 0 {
		scope = strings.Join(keptScopes, " ")
	}
	keptResources := filter(resources, func(resource string) bool { return audienceIndex(app, resource) >= 0 })
	if len(keptResources) > 0 {
		resources = keptResources
	}
	return scope, resources
}

// readAccess makes the first scope check. It puts the requested scopes and resources
// in a, and fails unless the app's registration allows them.
func (a *Authorization) readAccess(scope string, resources []string) error {
	scopes, err := requestedScopes(a.App, scope)
	if err != nil {
		return err
	}
	if len(scopes) == 0 {
		// RFC 6749 §3.3 allows a default. Ours does not turn OpenID Connect on.
		scopes = without(a.App.Scopes, scopeOpenID)
	}
	if len(scopes) == 0 {
		return Errorf(invalidScope, "scope is missing")
	}
	a.Scopes = scopes
	a.resources, err = requestedResources(a.App, resources)
	return err
}
