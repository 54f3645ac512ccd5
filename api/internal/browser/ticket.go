package browser

import (
	"cmp"
	"net/http"
	"net/url"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

const (
	ticketLife = 30 * time.Minute

	// ticketPurpose is followed by the route that may open the ticket.
	ticketPurpose = "ticket/1 "
)

// ticket is all that we remember between showing a page and receiving its form.
// It travels sealed in the form, so an abandoned page costs nothing, and is tied
// to one browser's cookie, so no other site can submit it.
type ticket struct {
	// Route and Query are the pending request, which led to the page. It is checked again at every step.
	Route string `json:"route"`
	Query string `json:"query,omitempty"`

	Subject string       `json:"sub,omitempty"`     // the user to whom the page was shown
	MaxAge  int64        `json:"max_age,omitempty"` // how old a sign-in may be: seconds, anyAge or newSignIn
	Trip    *signin.Trip `json:"trip,omitempty"`    // the secrets of a sign-in at the upstream provider
	Browser string       `json:"browser"`           // from cookieJar.browserID
	Expires int64        `json:"exp"`               // Unix seconds

	// These are set in a challenge for the platform.
	Awaited string `json:"awaited,omitempty"` // the nonce from awaitResult
	Retried bool   `json:"retried,omitempty"` // whether the challenge replaces one whose result came twice
	Recheck bool   `json:"recheck,omitempty"` // whether it asks only who is signed in; see isRecheck

	// These are set in the challenge for a form that came late; see holdIfLate.
	Held    *heldForm `json:"held,omitempty"`
	Locales string    `json:"locales,omitempty"` // ui_locales, since such a challenge has no Query

	PushedUntil int64    `json:"pushed,omitempty"`   // Unix milliseconds, as in issuer.AuthParams
	Declined    []string `json:"declined,omitempty"` // as in issuer.Authorization

	Shown *issuer.Shown `json:"shown,omitempty"` // what the consent page showed; an older release wrote none
}

// params returns the parameters of the pending request.
func (t *ticket) params() url.Values {
	params, _ := url.ParseQuery(t.Query) // We encoded it.
	return params
}

// issuedAt returns the time at which formFor sealed t.
func (t *ticket) issuedAt() time.Time { return time.Unix(t.Expires, 0).Add(-ticketLife) }

// pushed reports whether the pending request came by PAR. Its parameters must then stay out of URLs.
func (t *ticket) pushed() bool { return t.PushedUntil != 0 }

// pushedExpiry returns PushedUntil in Unix seconds.
func (t *ticket) pushedExpiry() int64 { return time.UnixMilli(t.PushedUntil).Unix() }

// startURL returns the URL that makes t's pending request again.
func (s *server) startURL(t *ticket) string {
	if t.pushed() {
		return s.resumeURL(s.resumeToken(t))
	}
	return s.pageURL(t.Route, t.Query)
}

// pageURL returns the path of one of our routes, with an encoded query that may be empty.
func (s *server) pageURL(route, query string) string {
	if query == "" {
		return s.path + route
	}
	return s.path + route + "?" + query
}

// formFor ties t to this browser, and seals it in a form that posts to route.
func (s *server) formFor(c *call.Call, route string, t ticket) pages.Form {
	if t.Browser == "" {
		t.Browser = s.cookies.browserID(c)
	}
	t.Expires = s.Issuer.Now().Add(ticketLife).Unix()
	return pages.Form{Action: s.path + route, Token: s.sealTicket(route, t)}
}

func (s *server) sealTicket(route string, t ticket) string {
	return sealJSON(s.Issuer.Config(), ticketPurpose+route, t)
}

// readForm reads a form that formFor made for this route and this browser.
// If only the ticket is at fault, it returns the form's fields with the error.
func (s *server) readForm(c *call.Call, route string) (*ticket, *call.Params, error) {
	// The ticket is not enough, since a neighbouring host or port could have planted its cookie.
	if s.origins.Check(c.Request()) != nil {
		return nil, nil, call.WithStatus(http.StatusForbidden, invalidForm("the form was submitted from another site"))
	}
	form, err := c.Form()
	if err != nil {
		return nil, nil, err
	}
	t, err := s.openTicket(c, route, form.Get("request"))
	return t, form, err
}

// openTicket returns the ticket in token, if it was sealed for this route and this browser and
// has not expired. It also sets the call's language from the ticket, so that errors are shown in it.
func (s *server) openTicket(c *call.Call, route, token string) (*ticket, error) {
	t, ok := openJSON[ticket](s.Issuer.Config(), ticketPurpose+route, token)
	if !ok {
		return nil, invalidForm("the form was not made by this server, or was altered")
	}
	if p, err := call.ParseParams(t.Query); err == nil {
		c.Locales = cmp.Or(t.Locales, p.Get("ui_locales"))
	}
	if !s.cookies.hasBrowserID(c, t.Browser) {
		const why = "the form was made for another browser, or cookies are blocked"
		if t.pushed() {
			return nil, invalidForm(why) // A pushed request cannot start again in another browser.
		}
		return nil, s.stale(t, why)
	}
	if s.Issuer.Now().Unix() >= t.Expires {
		return nil, s.stale(t, "the form has expired")
	}
	return t, nil
}

// stale returns the error for a ticket that no longer works. Its page links to a new start of
// the pending request, unless that was pushed and has expired, so that only the app can start again.
func (s *server) stale(t *ticket, why string) error {
	message := pages.Message{Problem: pages.StaleForm}
	if !t.pushed() || s.Issuer.Now().Unix() < t.pushedExpiry() {
		message.RestartURL = s.startURL(t)
	}
	return call.WithPage(message, issuer.Errorf(issuer.InvalidRequest, "%s", why))
}

func (s *server) userChanged(t *ticket) error {
	return s.stale(t, "the user has signed out or changed since the form was shown")
}

// invalidForm returns the error for a form from which no new start can be offered.
func invalidForm(why string) error {
	return expired(issuer.Errorf(issuer.InvalidRequest, "%s", why))
}

// expired adds to err a page that tells the user to start again from the app. An outage is returned as it is.
func expired(err error) error {
	if issuer.AsError(err).Code == issuer.Unavailable {
		return err
	}
	return call.WithPage(pages.Message{Problem: pages.StaleForm}, err)
}
