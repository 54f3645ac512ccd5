package browser

import (
	"errors"
	"net/http"
	"path"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// A page can stay open after its user has left the platform and somebody else has come. So a
// form that arrives late is held: it travels to the platform inside a challenge, and its handler
// runs again when the same user comes back. That happens once, because a result is spent (confirmation.go).

// directFormTime is how long after the platform's report a form is carried out without asking again.
// It is no shorter than a result's life, so that a held form is not held again when it comes back.
const directFormTime = resultLife

// errFormHeld ends a handler whose response, the redirect to the platform, has been written.
var errFormHeld = errors.New("the form is held until the platform has named its user")

// heldForm is a submitted form that waits for the platform's word.
type heldForm struct {
	Route   string `json:"route"`
	Body    string `json:"body"`
	Session string `json:"session"` // the id of the sign-in that it was submitted under
}

// holdIfLate returns nil if the form with ticket t can be carried out now. Otherwise
// it sends the browser to the platform, and returns an error that ends the handler.
func (s *server) holdIfLate(c *call.Call, t *ticket, form *call.Params, session *issuer.Session) error {
	late := s.Platform != nil && signin.FromPlatform(session.User) && session.Age(s.Issuer.Now()) > directFormTime
	// "Use another account" on a consent page does nothing in the user's name.
	switchesUser := t.Shown != nil && form.Values.Get("decision") == "switch"
	if !late || switchesUser {
		return nil
	}
	challenge := ticket{
		// With the page's whole URL as the route, the app's demands on a sign-in are not made a second
		// time. That holds for an older replica too, which ignores Held and shows the page again.
		Route:   strings.TrimPrefix(s.startURL(t), s.path),
		Locales: c.Locales,
		MaxAge:  anyAge,
		Held:    &heldForm{Route: "/" + path.Base(c.Request().URL.Path), Body: c.Body, Session: session.ID},
	}
	if err := s.redirectToPlatform(c, &challenge); err != nil {
		return err
	}
	return errFormHeld
}

// submitHeld turns the request into the submission of a held form, with the renewed session cookie, and serves it.
func (s *server) submitHeld(c *call.Call, held *heldForm, cookie string) error {
	request := c.Request().Clone(c.Request().Context())
	request.Method = http.MethodPost
	request.Header.Set("Content-Type", call.FormType)
	// These describe the redirect from the platform. The form's own origin was checked before it was held.
	request.Header.Del("Sec-Fetch-Site")
	request.Header.Del("Origin")
	s.cookies.override(request, sessionCookie, cookie)
	c.SetRequest(request)
	c.Body = held.Body

	handler, ok := s.forms[held.Route]
	if !ok {
		return invalidForm("this replica does not serve the form's page")
	}
	return handler(c)
}
