package browser

import (
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

const (
	logoutConfirm = "/logout/confirm"
	logoutDone    = "/logout/done" // where the platform's sign-out page leads back to

	// agreedParam tells logoutDone, with a ticket, that this browser has been through our page.
	agreedParam = "agreed"
)

// logoutParams are all that we read. Nothing else moves from a body into a URL.
var logoutParams = []string{"id_token_hint", "client_id", "app_id", "post_logout_redirect_uri", "state", "ui_locales"}

func (s *server) mountLogout(rt *call.Router) {
	rt.Add("/logout", call.ForBrowsers, func(c *call.Call) error { return s.logout(c, s.platformSignsOut()) }, http.MethodGet, http.MethodPost)
	rt.Add(logoutConfirm, call.ForBrowsers, s.confirmLogout, http.MethodPost)
	rt.Add(logoutDone, call.ForBrowsers, func(c *call.Call) error { return s.logout(c, false) }, http.MethodGet)
}

func (s *server) platformSignsOut() bool { return s.Platform != nil && s.Platform.SignOutURL != "" }

// logoutRequest is what an app asked for. A fault in it costs the way back to
// the app, and never the signing out.
type logoutRequest struct {
	issuer.Logout
	query    string // the parameters that still matter once the user has agreed
	fault    error
	received string // the value at fault
}

// verdict is the status of a page about r, and the error that it shows, if any.
func (r logoutRequest) verdict() (int, issuer.Error) {
	if r.fault == nil {
		return http.StatusOK, issuer.Error{}
	}
	e := *issuer.AsError(r.fault)
	if e.Code == issuer.Unavailable {
		return http.StatusServiceUnavailable, e
	}
	return http.StatusBadRequest, e
}

// leadsToStranger reports whether anybody at all could have registered the way back.
func (r logoutRequest) leadsToStranger() bool { return r.Return != "" && noticeFor(r.App).Unreviewed }

// fromTrustedApp reports whether the request is sound, and has a hint from an app that the operator
// added or reviewed. A client_id proves nothing, since an unreviewed app can send another's, or none.
func (r logoutRequest) fromTrustedApp() bool {
	return r.fault == nil && r.Hinted() && !noticeFor(r.App).Unreviewed
}

func (s *server) readLogout(c *call.Call, p *call.Params, err error) (r logoutRequest) {
	if err != nil {
		return logoutRequest{fault: err}
	}
	keep := url.Values{}
	if c.Locales = p.Get("ui_locales"); c.Locales != "" {
		keep.Set("ui_locales", string(c.Lang()))
	}
	in := issuer.LogoutParams{IDTokenHint: p.Get("id_token_hint"), AppID: p.AppID(), RedirectURI: p.Get("post_logout_redirect_uri"), State: p.Get("state")}
	switch l, err := s.Issuer.Logout(in); {
	case p.Err != nil:
		r.fault = p.Err
	case len(p.Values.Encode()) > call.MaxQuery:
		r.fault = call.ErrLongQuery
	case err != nil:
		r.fault, r.received = err, s.blame(in, err)
	default:
		if r.Logout = *l; l.Return != "" {
			keep["client_id"], keep["post_logout_redirect_uri"], keep["state"] = []string{l.App.ID}, []string{in.RedirectURI}, p.All("state")
		}
	}
	r.query = keep.Encode()
	return r
}

// blame returns the parameter to show with err, where seeing it would help.
func (s *server) blame(in issuer.LogoutParams, err error) string {
	if issuer.AsError(err).Code == issuer.InvalidClient {
		return in.AppID
	}
	uri := in.RedirectURI
	in.RedirectURI = ""
	if _, err := s.Issuer.Logout(in); err != nil {
		return ""
	}
	return uri
}

// logout is OpenID Connect RP-Initiated Logout. It ends the browser's sign-in
// and leaves grants alone; /revoke and /account end those. With viaPlatform, the
// platform's session is still to be ended too.
func (s *server) logout(c *call.Call, viaPlatform bool) error {
	p, err := c.Params()
	r, request := s.readLogout(c, p, err), c.Request()
	cookie := s.cookies.get(c, sessionCookie)

	// Having no cookie proves nothing where browsers hold ours back: on a POST from
	// another site, which works again as a GET, and in another site's frame or script.
	posted := cookie == "" && request.Method == http.MethodPost
	if posted && err == nil && len(p.Values.Encode()) <= call.MaxQuery {
		maps.DeleteFunc(p.Values, func(name string, _ []string) bool { return !slices.Contains(logoutParams, name) })
		return c.Redirect(s.start(&ticket{Route: "/logout", Query: p.Values.Encode()}))
	}
	dest := request.Header.Get("Sec-Fetch-Dest")
	embedded := cookie == "" && request.Header.Get("Sec-Fetch-Site") == "cross-site" && dest != "" && dest != "document"
	if embedded {
		r.fault = issuer.Errorf(issuer.InvalidRequest, "a frame or script of another site cannot sign the user out; send the browser itself here")
	}

	session, err := s.Issuer.Session(c.Ctx, cookie)
	switch {
	case posted || embedded || err != nil:
	case viaPlatform && !r.fromTrustedApp():
	case session != nil && !r.Proven(session):
	case session == nil && r.leadsToStranger() && !s.agreed(c, p): // or we would be an open redirector
	default:
		return s.finishLogout(c, r, viaPlatform)
	}
	return s.askLogout(c, r, session)
}

func (s *server) agreed(c *call.Call, p *call.Params) bool {
	locales := c.Locales
	_, err := s.openTicket(c, logoutDone, p.Get(agreedParam))
	c.Locales = locales
	return err == nil
}

// askLogout takes a nil session where it cannot be told who is signed in.
func (s *server) askLogout(c *call.Call, r logoutRequest, session *issuer.Session) error {
	status, e := r.verdict()
	view := pages.Logout{Form: s.logoutForm(c, r), Code: e.Code, Detail: e.Description, Received: r.received}
	if session != nil {
		view.User = session.User.Label()
	}
	if r.App != nil {
		view.App, view.Notice = r.App.Name, noticeFor(r.App)
	}
	c.Pages().Logout(c.Response(), status, c.Lang(), view)
	return nil
}

// logoutForm repeats the parameters in its action, for when its ticket has gone stale.
func (s *server) logoutForm(c *call.Call, r logoutRequest) pages.Form {
	form := s.formFor(c, logoutConfirm, ticket{Route: "/logout", Query: r.query})
	form.Action = s.start(&ticket{Route: logoutConfirm, Query: r.query})
	return form
}

func (s *server) confirmLogout(c *call.Call) error {
	if form, err := c.Form(); err == nil && form.Get("decision") == "stay" {
		return c.Redirect(s.path + "/account")
	}
	t, form, err := s.submitted(c, logoutConfirm)
	if err != nil || form.Get("decision") != "logout" {
		return c.Redirect(s.start(&ticket{Route: "/logout", Query: c.Request().URL.RawQuery})) // to ask afresh
	}
	p, err := call.ParseParams(t.Query)
	return s.finishLogout(c, s.readLogout(c, p, err), s.platformSignsOut())
}

// signOutEverywhere is for a page's own button, once its form has been checked.
func (s *server) signOutEverywhere(c *call.Call) error {
	p := &call.Params{Values: url.Values{"ui_locales": {c.Locales}}}
	return s.finishLogout(c, s.readLogout(c, p, nil), s.platformSignsOut())
}

// finishLogout takes being signed out already for a success.
func (s *server) finishLogout(c *call.Call, r logoutRequest, viaPlatform bool) error {
	err := s.signOut(c)
	switch {
	case viaPlatform: // our outage must not keep its session alive; the way back tries again
		back := url.URL{RawQuery: r.query}
		if r.leadsToStranger() {
			back.RawQuery += "&" + agreedParam + "=" + s.formFor(c, logoutDone, ticket{}).Token
		}
		return c.Redirect(s.Platform.SignOut(s.base + logoutDone + back.String()))
	case err != nil:
		c.Response().Header().Set("Retry-After", "1")
		c.Pages().Logout(c.Response(), http.StatusServiceUnavailable, c.Lang(), pages.Logout{Form: s.logoutForm(c, r), Unfinished: true})
	case r.Return != "":
		return c.Redirect(r.Return)
	case s.vouched(c):
		c.Pages().Logout(c.Response(), http.StatusBadRequest, c.Lang(), pages.Logout{Proxy: true})
	case r.fault != nil:
		status, e := r.verdict()
		c.Pages().Message(c.Response(), status, c.Lang(), pages.Message{Problem: pages.SignedOut, Code: e.Code, Detail: e.Description, Received: r.received})
	default:
		c.Pages().Message(c.Response(), http.StatusOK, c.Lang(), pages.Message{Problem: pages.SignedOut})
	}
	return nil
}

// vouched reports whether a proxy names a user, whose sign-in we cannot end.
func (s *server) vouched(c *call.Call) bool {
	return s.Proxy != nil && s.attempt(c, &call.Params{}).Header.Get(s.Proxy.UserHeader) != ""
}
