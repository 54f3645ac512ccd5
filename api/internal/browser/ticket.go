package browser

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

const (
	ticketLife    = 30 * time.Minute
	ticketPurpose = "ticket/1 " // then the route that may read it
)

// ticket is all that we remember between showing a page and receiving its form.
// It travels sealed in the form, so an abandoned page costs nothing, and is tied
// to one browser's cookie, so no other site can submit it.
type ticket struct {
	Route   string       `json:"route"`           // where it began,
	Query   string       `json:"query,omitempty"` // with which parameters; they are checked again
	Subject string       `json:"sub,omitempty"`   // who was signed in
	MaxAge  int64        `json:"max_age,omitempty"`
	Trip    *signin.Trip `json:"trip,omitempty"`
	Browser string       `json:"browser"`
	Expires int64        `json:"exp"`

	Awaited string `json:"awaited,omitempty"` // a challenge's nonce, from awaitResult
	Retried bool   `json:"retried,omitempty"` // whether the challenge replaces one whose result came twice

	PushedUntil int64    `json:"pushed,omitempty"`   // as in issuer.AuthParams
	Declined    []string `json:"declined,omitempty"` // as in issuer.Authorization

	Shown *issuer.Shown `json:"shown,omitempty"` // what the consent page showed; the first release wrote none
}

// start is the URL that begins t's errand again.
func (s *server) start(t *ticket) string {
	if t.PushedUntil != 0 {
		return s.resumeURL(s.resumeToken(t))
	}
	if t.Query == "" {
		return s.path + t.Route
	}
	return s.path + t.Route + "?" + t.Query
}

// formFor seals t for the route that will receive it.
func (s *server) formFor(c *call.Call, route string, t ticket) pages.Form {
	if t.Browser == "" {
		t.Browser = s.cookies.browser(c)
	}
	t.Expires = s.Issuer.Now().Add(ticketLife).Unix()
	return pages.Form{Action: s.path + route, Token: s.seal(route, t)}
}

func (s *server) seal(route string, t ticket) string {
	plain, _ := json.Marshal(t) // strings and numbers cannot fail
	return base64.RawURLEncoding.EncodeToString(s.Issuer.Config().Keys.Seal(ticketPurpose+route, plain))
}

// submitted reads a form that formFor made for this route and this browser.
func (s *server) submitted(c *call.Call, route string) (*ticket, *call.Params, error) {
	// The ticket's cookie could have been planted by a neighbouring host or port.
	if s.origins.Check(c.Request()) != nil {
		return nil, nil, call.WithStatus(http.StatusForbidden, call.WithPage(pages.Message{Problem: pages.StaleForm},
			issuer.Errorf(issuer.InvalidRequest, "the form was submitted from another site")))
	}
	p, err := c.Form()
	if err != nil {
		return nil, nil, err
	}
	t, err := s.openTicket(c, route, p.Get("request"))
	return t, p, err
}

func (s *server) openTicket(c *call.Call, route, text string) (*ticket, error) {
	var t ticket
	sealed, err := base64.RawURLEncoding.DecodeString(text)
	plain, ok := s.Issuer.Config().Keys.Open(ticketPurpose+route, sealed)
	if err != nil || !ok || json.Unmarshal(plain, &t) != nil {
		return nil, call.WithPage(pages.Message{Problem: pages.StaleForm}, issuer.Errorf(issuer.InvalidRequest, "the form was not made by this server, or was altered"))
	}
	if p, err := call.ParseParams(t.Query); err == nil {
		c.Locales = p.Get("ui_locales")
	}
	switch {
	case !s.cookies.isBrowser(c, t.Browser):
		const why = "the form was made for another browser, or cookies are blocked"
		if t.PushedUntil != 0 { // it cannot be started again in this one
			return nil, expired(issuer.Errorf(issuer.InvalidRequest, why))
		}
		return nil, s.stale(&t, why)
	case s.Issuer.Now().Unix() >= t.Expires:
		return nil, s.stale(&t, "the form has expired")
	}
	return &t, nil
}

// sameUser returns the sign-in of the user to whom t's page was shown.
func (s *server) sameUser(c *call.Call, t *ticket) (*issuer.Session, error) {
	session, err := s.session(c)
	if err == nil && (session == nil || session.User.Subject != t.Subject) {
		return nil, s.userChanged(t)
	}
	return session, err
}

func (s *server) userChanged(t *ticket) error {
	return s.stale(t, "the user has signed out or changed since the form was shown")
}

func (s *server) stale(t *ticket, why string) error {
	message := pages.Message{Problem: pages.StaleForm}
	if t.PushedUntil == 0 || s.Issuer.Now().Unix() < t.PushedUntil/1000 { // or only the app can start again
		message.RestartURL = s.start(t)
	}
	return call.WithPage(message, issuer.Errorf(issuer.InvalidRequest, "%s", why))
}
