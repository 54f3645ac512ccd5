package browser

import (
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// logoutRequest is what an app asked of /logout. A fault in it keeps the browser from
// being sent back to the app, but never keeps the user from signing out.
type logoutRequest struct {
	issuer.Logout
	query    string // the parameters that still matter once the user has agreed
	fault    error
	received string // the value at fault, if seeing it would help
}

// readLogout checks the parameters of a logout request. parseErr is the error
// of parsing them; if it is set, p is not used.
func (s *server) readLogout(c *call.Call, p *call.Params, parseErr error) logoutRequest {
	if parseErr != nil {
		return logoutRequest{fault: parseErr}
	}
	c.Locales = p.Get("ui_locales")
	kept := languageParams(c)
	params := issuer.LogoutParams{
		IDTokenHint: p.Get("id_token_hint"),
		AppID:       p.AppID(),
		RedirectURI: p.Get("post_logout_redirect_uri"),
		State:       p.Get("state"),
	}
	logout, err := s.Issuer.Logout(params)

	var r logoutRequest
	switch {
	case p.Err != nil:
		r.fault = p.Err
	case len(p.Values.Encode()) > call.MaxQuery:
		r.fault = call.ErrLongQuery
	case err != nil:
		r.fault = err
		r.received = s.valueAtFault(params, err)
	default:
		r.Logout = *logout
		if logout.Return != "" {
			kept.Set("client_id", logout.App.ID)
			kept.Set("post_logout_redirect_uri", params.RedirectURI)
			kept["state"] = p.All("state")
		}
	}
	r.query = kept.Encode()
	return r
}

// valueAtFault returns the parameter to show with err: the app's id, the redirect URI, or "".
func (s *server) valueAtFault(params issuer.LogoutParams, err error) string {
	if issuer.AsError(err).Code == issuer.InvalidClient {
		return params.AppID
	}
	// The redirect URI is at fault if the request passes without it.
	withoutURI := params
	withoutURI.RedirectURI = ""
	if _, err := s.Issuer.Logout(withoutURI); err != nil {
		return ""
	}
	return params.RedirectURI
}

// statusAndError returns the HTTP status of a page about r, and the error that the page shows, if any.
func (r logoutRequest) statusAndError() (int, issuer.Error) {
	if r.fault == nil {
		return http.StatusOK, issuer.Error{}
	}
	e := *issuer.AsError(r.fault)
	if e.Code == issuer.Unavailable {
		return http.StatusServiceUnavailable, e
	}
	return http.StatusBadRequest, e
}

// returnsToUnreviewedApp reports whether the browser would go on to a URI that anybody could have registered.
func (r logoutRequest) returnsToUnreviewedApp() bool {
	return r.Return != "" && noticeFor(r.App).Unreviewed
}

// fromTrustedApp reports whether the request is sound, and has a hint from an app that the operator
// added or reviewed. A client_id proves nothing, since an unreviewed app can send another's, or none.
func (r logoutRequest) fromTrustedApp() bool {
	return r.fault == nil && r.Hinted() && !noticeFor(r.App).Unreviewed
}
