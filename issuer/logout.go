package issuer

import (
	"net/url"
	"slices"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// LogoutParams are the parameters of OpenID Connect RP-Initiated Logout §2.
type LogoutParams struct {
	IDTokenHint, AppID, RedirectURI, State string
}

// Logout is a checked request to sign the user out.
type Logout struct {
	App    *registry.App // nil if the request names none
	Return string        // where to send the browser afterwards, if anywhere
	hint   *idClaims
}

// Logout checks a logout request. Its errors are never redirected, and are no
// reason to keep the user from signing out.
func (is *Issuer) Logout(p LogoutParams) (*Logout, error) {
	s := is.snapshot()
	l := &Logout{}
	if p.IDTokenHint != "" {
		// A hint that cannot be read forbids the redirect, whatever else was sent (§4).
		hint, err := s.readHint(p.IDTokenHint)
		if err != nil {
			return nil, err
		}
		if p.AppID != "" && p.AppID != hint.App {
			return nil, Errorf(InvalidRequest, "id_token_hint was issued to another app than client_id")
		}
		l.hint = hint
		p.AppID = hint.App
	}
	var err error
	l.App, err = s.enabledApp(p.AppID)
	switch {
	case err != nil:
		return nil, err
	case p.AppID != "" && l.App == nil:
		return nil, Errorf(InvalidClient, "no app has this client_id, or the app is disabled")
	case p.RedirectURI == "":
		return l, nil
	case l.App == nil:
		return nil, Errorf(InvalidRequest, "post_logout_redirect_uri needs id_token_hint or client_id")
	case !slices.Contains(l.App.PostLogoutRedirectURIs, p.RedirectURI):
		return nil, Errorf(InvalidRequest, "post_logout_redirect_uri is not registered for this app; it must match exactly")
	}
	l.Return = withState(p.RedirectURI, url.Values{}, p.State)
	return l, nil
}

// Hinted reports whether the request has a genuine id_token_hint, which App was given.
func (l *Logout) Hinted() bool { return l.hint != nil }

// Proven reports whether the request comes from an app that this very sign-in
// was used for. Otherwise any site could have made it, and the user is asked.
func (l *Logout) Proven(session *Session) bool {
	if l.hint == nil || l.hint.Subject != session.User.Subject {
		return false
	}
	// A renewed sign-in may have had several auth_times.
	first := session.earliestAuthTime()
	return first != 0 && first <= l.hint.AuthTime && l.hint.AuthTime <= max(first, session.AuthTime)
}
