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
// to one HTTP request, whose steps leave in it what they have found out.
type Authorization struct {
	Callback
	Scopes []string

	// MaxAge is the age in seconds beyond which a sign-in does not count:
	// 0 demands a new one, and -1 accepts any.
	MaxAge int64

	// Declined has the scopes to which the user's last answer was no. [Issuer.Question]
	// sets it, and it must be the same again when that question is answered.
	Declined []string

	// Submission is the form that brought an answer, whole. A pushed request or a
	// device takes only one answer, but that one may be submitted twice.
	Submission string

	// Shown is [Question.Shown] of the page that is being answered, if there was one.
	Shown *Shown

	resources []string
	challenge challenge
	proofKey  string
	nonce     string
	subject   string // from id_token_hint
	silent    bool   // prompt=none
	ask       bool   // prompt=consent
	login     bool   // prompt=login
	signedIn  int64  // as in AuthParams

	ignoredOffline bool     // the request names offline_access, for which the app is not registered
	unticked       []string // on a page that must be shown again

	pending    *pending // the pushed request or user code, which an answer spends
	standing   Standing
	standingOf *Session // whose it is; nil until it has been read
	remembered bool     // the approval is no new answer
}

// Authorize checks an authorization request (RFC 6749 §4.1.1, OpenID Connect
// Core §3.1.2). Its errors go back to the app, by [Callback.Refusal], but for
// [ErrSuperseded].
func (is *Issuer) Authorize(cb Callback, p AuthParams) (*Authorization, error) {
	if p.PushedUntil != 0 && is.revokedSince(cb.App, time.UnixMilli(p.PushedUntil).Add(-pushedWait).Unix()) {
		return nil, ErrSuperseded
	}
	if p.Shown == nil {
		return is.authorize(cb, p)
	}
	p.Scope, p.Resources = stillRegistered(cb.App, p.Scope, p.Resources)
	a, err := is.authorize(cb, p)
	if err != nil && (!is.sameApp(p.Shown, cb.App) || p.Shown.Destination != fingerprint(cb.URI)) {
		return nil, ErrSuperseded // not even an error may take the user where the page did not say
	}
	return a, err
}

func (is *Issuer) authorize(cb Callback, p AuthParams) (*Authorization, error) {
	if err := checkForm(cb, &p); err != nil {
		return nil, err
	}
	a := &Authorization{Callback: cb, nonce: p.Nonce, proofKey: p.ProofKey, Shown: p.Shown}
	a.ignoredOffline = hasWord(p.Scope, scopeOffline) && !slices.Contains(cb.App.Scopes, scopeOffline)
	if p.PushedUntil != 0 {
		a.pending = &pending{pushedName(p.RequestURI), p.PushedUntil}
	}
	err := a.readAccess(p.Scope, p.Resources)
	if err != nil {
		return nil, err
	}
	if a.challenge, err = parseChallenge(p.CodeChallenge, p.CodeChallengeMethod, cb.App.Public); err != nil {
		return nil, err
	}
	if p.IDTokenHint != "" {
		hint, err := is.begin().readHint(p.IDTokenHint)
		if err != nil {
			return nil, err
		}
		a.subject = hint.Subject
	}
	if err := a.readPrompt(&p); err != nil {
		return nil, err
	}
	return a, nil
}

// checkForm holds a request to the kinds and sizes that we support.
func checkForm(cb Callback, p *AuthParams) error {
	switch pushed := p.PushedUntil != 0; {
	case p.Request != "":
		return Errorf("request_not_supported", "request objects are not supported; send the parameters themselves")
	case p.RequestURI != "" && !pushed:
		return Errorf("request_uri_not_supported", "request_uri is never fetched; send the parameters themselves, or a request_uri that /par gave")
	case cb.App.RequirePAR && !pushed:
		return Errorf(InvalidRequest, "the app must push its requests: post the parameters to /par, and send only client_id and the request_uri here")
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

// stillRegistered takes out of a request that was accepted earlier what its app has
// lost since. A list with nothing left stays whole, to be refused: an empty one
// would ask for everything.
func stillRegistered(app *registry.App, scope string, resources []string) (string, []string) {
	scopes := filter(strings.Fields(scope), func(s string) bool { return s == scopeOffline || slices.Contains(app.Scopes, s) })
	if len(without(scopes, scopeOffline)) > 0 {
		scope = strings.Join(scopes, " ")
	}
	kept := filter(resources, func(r string) bool {
		_, err := requestedResources(app, []string{r})
		return err == nil
	})
	if len(kept) > 0 {
		resources = kept
	}
	return scope, resources
}

// readAccess holds what is asked for to the app's registration.
func (a *Authorization) readAccess(scope string, resources []string) (err error) {
	if a.Scopes, err = requestedScopes(a.App, scope); err != nil {
		return err
	}
	if len(a.Scopes) == 0 {
		// RFC 6749 §3.3 allows a default. It does not turn OpenID Connect on.
		if a.Scopes = without(a.App.Scopes, scopeOpenID); len(a.Scopes) == 0 {
			return Errorf(invalidScope, "scope is missing")
		}
	}
	a.resources, err = requestedResources(a.App, resources)
	return err
}
