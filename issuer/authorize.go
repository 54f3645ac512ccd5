package issuer

import (
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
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
}

// Authorization is a request that has passed the first scope check.
type Authorization struct {
	Callback
	Scopes []string

	// MaxAge is the age in seconds beyond which a sign-in does not count:
	// 0 demands a new one, and -1 accepts any.
	MaxAge int64

	resources []string
	challenge challenge
	nonce     string
	subject   string // from id_token_hint
	silent    bool   // prompt=none
	ask       bool   // prompt=consent
}

// Authorize checks an authorization request (RFC 6749 §4.1.1, OpenID Connect
// Core §3.1.2). Its errors go back to the app, by [Callback.Refusal].
func (is *Issuer) Authorize(cb Callback, p AuthParams) (*Authorization, error) {
	switch {
	case p.Request != "":
		return nil, Errorf("request_not_supported", "request objects are not supported; send the parameters themselves")
	case p.RequestURI != "":
		return nil, Errorf("request_uri_not_supported", "request_uri is not supported; send the parameters themselves")
	case p.ResponseType == "":
		return nil, Errorf(InvalidRequest, "response_type is missing; send response_type=code")
	case p.ResponseType != "code":
		return nil, Errorf("unsupported_response_type", "response_type '%.40s' is not supported; only code is", p.ResponseType)
	case p.ResponseMode != "" && p.ResponseMode != "query":
		return nil, Errorf(InvalidRequest, "response_mode '%.40s' is not supported; only query is", p.ResponseMode)
	case len(cb.state) > maxState:
		return nil, Errorf(InvalidRequest, "state is longer than %d bytes", maxState)
	case len(p.Nonce) > maxNonce || !utf8.ValidString(p.Nonce):
		return nil, Errorf(InvalidRequest, "nonce must be UTF-8 text of at most %d bytes", maxNonce)
	}

	a := &Authorization{Callback: cb, nonce: p.Nonce}
	var err error
	if a.Scopes, err = requestedScopes(cb.App, p.Scope); err != nil {
		return nil, err
	}
	if len(a.Scopes) == 0 {
		// RFC 6749 §3.3 allows a default. It does not turn OpenID Connect on.
		if a.Scopes = without(cb.App.Scopes, scopeOpenID); len(a.Scopes) == 0 {
			return nil, Errorf(invalidScope, "scope is missing")
		}
	}
	if a.resources, err = requestedResources(cb.App, p.Resources); err != nil {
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
	if err := a.readPrompt(p.Prompt, p.MaxAge); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *Authorization) readPrompt(prompt, maxAge string) error {
	a.MaxAge = -1
	if maxAge != "" {
		n, err := strconv.ParseInt(maxAge, 10, 64)
		if err != nil || n < 0 {
			return Errorf(InvalidRequest, "max_age must be a whole number of seconds")
		}
		a.MaxAge = n
	}
	prompts := strings.Fields(prompt)
	for _, p := range prompts {
		switch p {
		case "none":
			a.silent = true
		case "login":
			a.MaxAge = 0
		case "consent", "select_account": // the consent page offers to switch user
			a.ask = true
		default:
			return Errorf(InvalidRequest, "prompt '%.40s' is not supported; use none, login or consent", p)
		}
	}
	if a.silent && slices.ContainsFunc(prompts, func(p string) bool { return p != "none" }) {
		return Errorf(InvalidRequest, "prompt=none cannot be combined with another prompt")
	}
	return nil
}

// NeedsSignIn reports whether the user must sign in before a can go on, and
// fails where that cannot be asked. The session may be nil.
func (is *Issuer) NeedsSignIn(a *Authorization, session *Session) (bool, error) {
	var why string
	switch {
	case session == nil:
		why = "nobody is signed in"
	case a.Admits(session.User) != nil:
		why = "the signed-in user is not the one in id_token_hint"
	case a.MaxAge == 0, a.MaxAge > 0 && (session.AuthTime == 0 || is.now().Unix()-session.AuthTime > a.MaxAge):
		why = "the request demands a more recent sign-in"
	default:
		return false, nil
	}
	switch {
	case a.silent:
		return false, Errorf(loginRequired, "%s, and prompt=none forbids asking", why)
	case session != nil && session.ID == "":
		return false, Errorf(loginRequired, "%s, and users sign in at a proxy that cannot be asked to repeat it", why)
	}
	return true, nil
}

// Admits fails if the request was made for another user than u.
func (a *Authorization) Admits(u User) error {
	if a.subject != "" && a.subject != u.Subject {
		return Errorf(loginRequired, "the user who signed in is not the one in id_token_hint")
	}
	return nil
}
