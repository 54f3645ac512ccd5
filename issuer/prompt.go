package issuer

import (
	"slices"
	"strconv"
	"strings"
	"time"
)

// This file decides whether a request needs a new sign-in, as prompt, max_age and id_token_hint
// can demand (OpenID Connect Core §3.1.2.1). After the user has signed in, the request comes
// back with [AuthParams.SignedIn]. From then on the question is whether the session is the one
// that was made for it, since asking again would loop.

const (
	// readingTime is added to max_age once the user has a page of ours to get through.
	readingTime = time.Minute

	// handOverTime is how long before its browser comes back a sign-in may have been
	// started: the minute that a platform's redirect lasts, and some clock skew.
	handOverTime = 70 * time.Second

	// longestSignIn is how long a user can be away at another sign-in page, with skew.
	longestSignIn = 32 * time.Minute

	// anyAge is the [Authorization.MaxAge] that accepts every sign-in.
	anyAge = -1
)

// readPrompt reads the prompt and max_age parameters into a.
func (a *Authorization) readPrompt(params *AuthParams) error {
	a.MaxAge = anyAge
	if params.MaxAge != "" {
		seconds, err := strconv.ParseInt(params.MaxAge, 10, 64)
		if err != nil || seconds < 0 {
			return Errorf(InvalidRequest, "max_age must be a whole number of seconds")
		}
		a.MaxAge = seconds
	}
	// A user can forge this in a URL, but could as well edit prompt and max_age there. A pushed request drops it.
	a.signedInAt, _ = strconv.ParseInt(params.SignedIn, 10, 64) // An empty one gives 0.

	prompts := strings.Fields(params.Prompt)
	for _, prompt := range prompts {
		switch prompt {
		case "none":
			a.promptNone = true
		case "login":
			a.promptLogin = true
		case "consent", "select_account": // The consent page offers to switch user.
			a.promptConsent = true
		default:
			return Errorf(InvalidRequest, "prompt '%.40s' is not supported; use none, login or consent", prompt)
		}
	}
	if a.promptNone && slices.ContainsFunc(prompts, func(prompt string) bool { return prompt != "none" }) {
		return Errorf(InvalidRequest, "prompt=none cannot be combined with another prompt")
	}
	if a.promptLogin && a.signedInAt == 0 {
		a.MaxAge = 0
	}
	return nil
}

// NeedsSignIn reports whether the user must sign in before a can go on, and
// fails where that cannot be asked. The session may be nil.
func (is *Issuer) NeedsSignIn(a *Authorization, session *Session) (bool, error) {
	reason, err := is.reasonToSignIn(a, session)
	switch {
	case err != nil || reason == "":
		return false, err
	case a.promptNone:
		return false, Errorf(loginRequired, "%s, and prompt=none forbids asking", reason)
	case session != nil && session.ID == "":
		return false, Errorf(loginRequired, "%s, and users sign in at a proxy that cannot be asked to repeat it", reason)
	}
	return true, nil
}

// reasonToSignIn returns why the session will not do for a request, or "" if it will.
func (is *Issuer) reasonToSignIn(a *Authorization, session *Session) (string, error) {
	const tooOld = "the request demands a more recent sign-in"
	if session == nil {
		return "nobody is signed in", nil
	}
	if a.Admits(session.User) != nil {
		return "the signed-in user is not the one in id_token_hint", nil
	}

	now := is.now()
	if a.signedInAt == 0 { // The user has not been asked to sign in for this request.
		if a.MaxAge == 0 || !a.withinMaxAge(session, now) {
			return tooOld, nil
		}
		return "", nil
	}
	if !is.SignInLapsed(a, session) {
		return "", nil
	}
	if a.madeForRequest(session) && now.Sub(time.UnixMilli(a.signedInAt)) < readingTime {
		// Asking once more would bring the same result.
		return "", Errorf(loginRequired, "the user has just signed in, but the provider did not confirm a sign-in within max_age")
	}
	return tooOld, nil
}

// SignInLapsed reports whether a sign-in that was good enough to be shown the
// consent page has become too old to approve with.
func (is *Issuer) SignInLapsed(a *Authorization, session *Session) bool {
	return !a.madeForRequest(session) || !a.withinMaxAge(session, is.now().Add(-readingTime))
}

// madeForRequest reports whether a session is no older than the sign-in that the user made
// for this request. If they made none, every session is.
func (a *Authorization) madeForRequest(session *Session) bool {
	authenticatedLongBefore := session.AuthTime != 0 && session.AuthTime*1000+longestSignIn.Milliseconds() < a.signedInAt
	if a.promptLogin && authenticatedLongBefore {
		return false // Another tab has started a new session from an old sign-in.
	}
	return session.started+handOverTime.Milliseconds() >= a.signedInAt
}

// withinMaxAge reports whether a sign-in meets max_age at a given time. One of unknown age does not.
func (a *Authorization) withinMaxAge(session *Session, at time.Time) bool {
	if a.MaxAge < 0 {
		return true
	}
	return session.AuthTime != 0 && at.Unix()-session.AuthTime <= a.MaxAge
}

// Admits fails if the request's id_token_hint names another user than u.
func (a *Authorization) Admits(u User) error {
	if a.hintedSubject != "" && a.hintedSubject != u.Subject {
		return Errorf(loginRequired, "the user who signed in is not the one in id_token_hint")
	}
	return nil
}
