package issuer

import (
	"net/netip"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// The response modes of OAuth 2.0 Multiple Response Type Encoding Practices and
// Form Post Response Mode.
const (
	modeQuery    = "query"
	modeFragment = "fragment"
	modeFormPost = "form_post"
)

// Callback is an app and a redirect URI that is registered for it. Nothing is redirected without one.
type Callback struct {
	App *registry.App
	URI string

	uriNamed bool // The request gave the URI, so the code exchange must too.
	state    string
	issuer   string
	mode     string // empty for the query
	hidden   bool   // The app expects no page, and may be waiting in a frame.
}

// Callback checks the app and redirect URI of an authorization request. Its
// errors are shown to the user and never redirected (RFC 6749 §4.1.2.1); their
// code is InvalidClient when the app is at fault, and InvalidRequest for the URI.
func (is *Issuer) Callback(appID, redirectURI, state string) (Callback, error) {
	s := is.snapshot()
	app, err := s.enabledApp(appID)
	cb := Callback{App: app, URI: redirectURI, uriNamed: redirectURI != "", state: state, issuer: s.URL}
	switch {
	case err != nil:
		return Callback{}, err
	case appID == "":
		return Callback{}, Errorf(InvalidClient, "client_id is missing")
	case app == nil:
		return Callback{}, Errorf(InvalidClient, "no app has this client_id, or the app is disabled")
	case !cb.uriNamed && len(app.RedirectURIs) == 1:
		cb.URI = app.RedirectURIs[0] // RFC 6749 §3.1.2.3
	case !cb.uriNamed:
		return Callback{}, Errorf(InvalidRequest, "redirect_uri is missing, and the app has not registered exactly one")
	case !app.AllowsRedirect(redirectURI):
		return Callback{}, Errorf(InvalidRequest,
			"redirect_uri is not registered for this app; it must match exactly, a trailing slash included")
	}
	return cb, nil
}

// InMode returns cb for a request's response_mode and prompt. A mode that cannot
// be used is left for [Issuer.Authorize] to refuse, in the query.
func (cb Callback) InMode(responseMode, prompt string) Callback {
	if responseMode == modeFragment || (responseMode == modeFormPost && cb.onWeb()) {
		cb.mode = responseMode
		cb.hidden = hasWord(prompt, "none")
	}
	return cb
}

// Posts reports whether the mode is form_post. The browser must then not be sent
// to the URL of a response, but post the parameters in its fragment to cb.URI.
func (cb Callback) Posts() bool { return cb.mode == modeFormPost }

// Hidden reports whether the response may have to pass through a frame.
func (cb Callback) Hidden() bool { return cb.hidden }

// onWeb reports whether the redirect URI is an http or https URL, and not a native app's.
func (cb Callback) onWeb() bool {
	u, err := url.Parse(cb.URI)
	return err == nil && (u.Scheme == "https" || u.Scheme == "http")
}

// reachesOnlyApp reports whether a code is of no use to somebody who poses as the
// app. Any program on a device can claim a port or a scheme (RFC 8252 §8.6).
func (cb Callback) reachesOnlyApp() bool {
	if !cb.App.Public {
		return true
	}
	u, err := url.Parse(cb.URI)
	if err != nil || u.Scheme != "https" {
		return false
	}
	host := strings.TrimSuffix(strings.ToLower(u.Hostname()), ".")
	address, _ := netip.ParseAddr(host)
	return !address.IsLoopback() && !strings.HasSuffix("."+host, ".localhost")
}

// Host returns where the response goes, for the user to read: a host, or a native app's scheme.
func (cb Callback) Host() string {
	u, err := url.Parse(cb.URI)
	switch {
	case err != nil:
		return cb.URI
	case u.Scheme == "https" || u.Scheme == "http":
		return u.Host
	}
	return u.Scheme + ":"
}

// Refusal returns the URL that tells the app of an error.
func (cb Callback) Refusal(e *Error) string {
	return cb.response(url.Values{"error": {e.Code}, "error_description": {e.Description}})
}

// response returns the URL that takes parameters to the app, in the query or the fragment.
func (cb Callback) response(params url.Values) string {
	params.Set("iss", cb.issuer) // RFC 9207
	if cb.mode != "" {
		fragment := strings.TrimPrefix(withState("", params, cb.state), "?")
		return cb.URI + "#" + fragment // A registered URI has no fragment of its own.
	}
	return withState(cb.URI, params, cb.state)
}

// withState adds parameters and any state to a registered URI, whose own query stays
// as it is (RFC 6749 §3.1.2).
func withState(uri string, params url.Values, state string) string {
	if state != "" {
		params.Set("state", state)
	}
	// Some clients decode the query as a URI, where '+' is not a space.
	query := strings.ReplaceAll(params.Encode(), "+", "%20")
	switch {
	case query == "" || strings.HasSuffix(uri, "?"):
		return uri + query
	case strings.Contains(uri, "?"):
		return uri + "&" + query
	}
	return uri + "?" + query
}
