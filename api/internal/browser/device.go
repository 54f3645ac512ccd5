package browser

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strconv"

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
	if session == nil {
		return s.showSignIn(c, http.StatusOK, deviceTicket(c, typedCode(p)), pages.SignIn{})
	}
	if site := c.Request().Header.Get("Sec-Fetch-Site"); site == "cross-site" || site == "same-site" {
		// Or another site could use up the user's guesses.
		return s.askCode(c, http.StatusOK, session.User, pages.DeviceCode{Code: typedCode(p)})
	}
	return s.enterCode(c, session, typedCode(p))
}

func typedCode(p *call.Params) string { return fmt.Sprintf("%.40s", p.Get("user_code")) }

// deviceTicket is for the sign-in page, or for a form of /device. There it has a
// code only if that was found, and its consent page shown.
func deviceTicket(c *call.Call, userCode string) ticket {
	query := url.Values{}
	if c.Locales != "" {
		query.Set("ui_locales", string(c.Lang()))
	}
	if userCode != "" {
		query.Set("user_code", userCode)
	}
	return ticket{Route: "/device", Query: query.Encode(), MaxAge: -1}
}

// enterCode shows the consent page for a code, or else asks for one.
func (s *server) enterCode(c *call.Call, session *issuer.Session, typed string) error {
	u, status := session.User, http.StatusOK
	view := pages.DeviceCode{Code: typed}
	if typed != "" {
		a, userCode, err := s.Issuer.EnterCode(c.Ctx, u, c.Address(), typed)
		event := "user_code_failed"
		switch {
		case err == nil:
			return s.showConsent(c, "/device", deviceTicket(c, userCode), a, session, pages.Consent{UserCode: userCode})
		case errors.Is(err, issuer.ErrAnswered):
			status, view.Wrong = http.StatusBadRequest, true
		case errors.Is(err, issuer.ErrTooManyGuesses):
			status, view.RetryAfter, event = http.StatusTooManyRequests, issuer.GuessWindow, "user_code_throttled"
			c.Response().Header().Set("Retry-After", strconv.Itoa(int(issuer.GuessWindow.Seconds())))
		default:
			return err
		}
		s.Audit(c.Ctx, event, slog.String("sub", u.Subject), slog.String("user", u.Name))
	}
	return s.askCode(c, status, u, view)
}

func (s *server) askCode(c *call.Call, status int, u issuer.User, view pages.DeviceCode) error {
	t := deviceTicket(c, "")
	t.Subject = u.Subject
	view.Form, view.User = s.formFor(c, "/device", t), u.Label()
	c.Pages().DeviceCode(c.Response(), status, c.Lang(), view)
	return nil
}

// deviceForm receives a code, and then the answer.
func (s *server) deviceForm(c *call.Call) error {
	t, p, err := s.submitted(c, "/device")
	if err != nil {
		return err
	}
	session, err := s.sameUser(c, t)
	if err != nil {
		return err
	}
	shown, _ := url.ParseQuery(t.Query) // we encoded it
	userCode, typed, decision := shown.Get("user_code"), typedCode(p), p.Get("decision")
	switch {
	case p.Err != nil:
		return p.Err
	case userCode == "" || decision == "" && typed != "":
		return s.enterCode(c, session, typed)
	case decision == "switch":
		t.MaxAge, t.Shown = 0, nil
		return s.showSignIn(c, http.StatusOK, *t, pages.SignIn{})
	case decision != "approve" && decision != "deny":
		return errDecision
	}

	a, err := s.Issuer.Device(c.Ctx, userCode)
	if err != nil {
		return expired(err)
	}
	a.Declined, a.Submission, a.Shown = t.Declined, c.Body, shownBy(t)
	granted, err := s.Issuer.AnswerDevice(c.Ctx, a, session, p.All("rscope"), decision == "deny")
	if change, ok := errors.AsType[issuer.Change](err); ok {
		return s.showConsent(c, "/device", *t, a, session, pages.Consent{UserCode: userCode, Changed: string(change)})
	}
	if err != nil {
		return expired(err)
	}
	c.Pages().DeviceDone(c.Response(), http.StatusOK, c.Lang(), pages.DeviceDone{Granted: granted, AccountURL: s.path + "/account"})
	return nil
}
