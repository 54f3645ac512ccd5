package browser

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// device is the verification page of RFC 8628 §3.3. Users sign in first, so that
// nobody can guess codes anonymously.
func (s *server) device(c *call.Call) error {
	p, err := c.Params()
	if err != nil {
		return err
	}
	c.Locales = p.Get("ui_locales")
	session, err := s.session(c)
	if err != nil {
		return err
	}
	typed := typedCode(p)
	if session == nil {
		return s.showSignIn(c, http.StatusOK, deviceTicket(c, typed), pages.SignIn{})
	}
	if site := c.Request().Header.Get("Sec-Fetch-Site"); site == "cross-site" || site == "same-site" {
		// A code from another site is only filled in. If it were tried, that site could use up the user's guesses.
		return s.askCode(c, http.StatusOK, session.User, pages.DeviceCode{Code: typed})
	}
	return s.enterCode(c, session, typed)
}

// typedCode returns the parameter user_code, cut to the length of the page's field.
func typedCode(p *call.Params) string { return fmt.Sprintf("%.40s", p.Get("user_code")) }

// deviceTicket returns a ticket for the sign-in page, or for a form of /device. In such
// a form it holds a user code only if that code was found and its consent page shown.
func deviceTicket(c *call.Call, userCode string) ticket {
	query := languageParams(c)
	if userCode != "" {
		query.Set("user_code", userCode)
	}
	return ticket{Route: "/device", Query: query.Encode(), MaxAge: anyAge}
}

// enterCode shows the consent page for the code that the user typed. If there is
// no code, or it is refused, it asks for one.
func (s *server) enterCode(c *call.Call, session *issuer.Session, typed string) error {
	user := session.User
	if typed == "" {
		return s.askCode(c, http.StatusOK, user, pages.DeviceCode{})
	}
	a, userCode, err := s.Issuer.EnterCode(c.Ctx, user, c.Address(), typed)
	switch {
	case errors.Is(err, issuer.ErrAnswered):
		s.auditUser(c, "user_code_failed", user)
		return s.askCode(c, http.StatusBadRequest, user, pages.DeviceCode{Code: typed, Wrong: true})
	case errors.Is(err, issuer.ErrTooManyGuesses):
		s.auditUser(c, "user_code_throttled", user)
		setRetryAfter(c, issuer.GuessWindow)
		return s.askCode(c, http.StatusTooManyRequests, user, pages.DeviceCode{Code: typed, RetryAfter: issuer.GuessWindow})
	case err != nil:
		return err
	}
	return s.showConsent(c, "/device", deviceTicket(c, userCode), a, session, pages.Consent{UserCode: userCode})
}

// askCode shows the form for a user code.
func (s *server) askCode(c *call.Call, status int, user issuer.User, view pages.DeviceCode) error {
	t := deviceTicket(c, "")
	t.Subject = user.Subject
	view.Form = s.formFor(c, "/device", t)
	view.User = user.Label()
	c.Pages().DeviceCode(c.Response(), status, c.Lang(), view)
	return nil
}

// deviceForm receives both forms of the device flow: first the user code, and then the decision.
func (s *server) deviceForm(c *call.Call) error {
	t, form, err := s.readForm(c, "/device")
	if err != nil {
		return err
	}
	session, err := s.sameUser(c, t, form)
	if err != nil {
		return err
	}
	typed := typedCode(form)
	decision := form.Get("decision")
	if form.Err != nil {
		return form.Err
	}
	// A decision is about the code that its page showed, and never about one in the form.
	shownCode := t.params().Get("user_code")
	if shownCode == "" || (decision == "" && typed != "") {
		return s.enterCode(c, session, typed)
	}
	switch decision {
	case "approve", "deny":
		return s.decideDevice(c, t, session, form.All("rscope"), decision == "deny")
	case "switch":
		t.MaxAge = newSignIn
		t.Shown = nil
		return s.showSignIn(c, http.StatusOK, *t, pages.SignIn{})
	}
	return errDecision
}

// decideDevice records the user's decision on the device that t's page showed.
// If the app has changed since then, it shows the consent page again.
func (s *server) decideDevice(c *call.Call, t *ticket, session *issuer.Session, scopes []string, deny bool) error {
	userCode := t.params().Get("user_code")
	a, err := s.Issuer.Device(c.Ctx, userCode)
	if err != nil {
		return expired(err)
	}
	a.Declined = t.Declined
	a.Submission = c.Body
	a.Shown = shownBy(t)
	granted, err := s.Issuer.AnswerDevice(c.Ctx, a, session, scopes, deny)
	if change, ok := errors.AsType[issuer.Change](err); ok {
		return s.showConsent(c, "/device", *t, a, session, pages.Consent{UserCode: userCode, Changed: string(change)})
	}
	if err != nil {
		return expired(err)
	}
	c.Pages().DeviceDone(c.Response(), http.StatusOK, c.Lang(), pages.DeviceDone{Granted: granted, AccountURL: s.path + "/account"})
	return nil
}
