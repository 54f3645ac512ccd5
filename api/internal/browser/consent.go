package browser

import (
	"context"
	"errors"
	"net/http"
	"net/url"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

var errDecision = issuer.Errorf(issuer.InvalidRequest, "decision must be approve or deny")

// showConsent completes view, as a form for route.
func (s *server) showConsent(c *call.Call, route string, t ticket, a *issuer.Authorization, session *issuer.Session, view pages.Consent) error {
	q, err := s.Issuer.Question(c.Ctx, a, session)
	if err != nil {
		return expired(err)
	}
	t.Subject, t.Declined, t.Shown = session.User.Subject, a.Declined, q.Shown
	view.Form, view.App, view.Notice = s.formFor(c, route, t), a.App.Name, noticeFor(a.App)
	view.User, view.Username, view.CanSwitch = session.User.Label(), session.User.Name, session.ID != ""
	view.Scopes, view.Fixed, view.Unticked, view.Held = q.Scopes, q.Fixed, q.Unticked, q.Held
	view.Claims, view.Resources, view.Lasting, view.AccountURL = q.Claims, q.Resources, q.Lasting, s.path+"/account"
	c.Pages().Consent(c.Response(), http.StatusOK, c.Lang(), view)
	return nil
}

// shownBy returns the record of t's consent page. Of a page of the first release,
// only the time is known.
func shownBy(t *ticket) *issuer.Shown {
	if t.Shown == nil {
		return &issuer.Shown{At: t.Expires - int64(ticketLife.Seconds())}
	}
	return t.Shown
}

// noticeFor says what a page that names app must add.
func noticeFor(app *registry.App) pages.AppNotice {
	n := pages.AppNotice{Unreviewed: app.Door != "" && !app.Reviewed}
	if u, err := url.Parse(app.ID); err == nil && app.Door == registry.DoorDocuments {
		n.Host = u.Host
	}
	return n
}

// consent receives the consent form. Each submission makes a code of its own,
// so whichever reply the browser follows after a double click works.
func (s *server) consent(c *call.Call) error {
	t, p, err := s.submitted(c, "/consent")
	if err != nil {
		return err
	}
	session, err := s.sessionBy(c, func(_ context.Context, cookie string) (*issuer.Session, error) { return s.Issuer.Approver(cookie), nil })
	if err != nil {
		return err
	}
	if session == nil || session.User.Subject != t.Subject {
		return s.userChanged(t)
	}
	t.Shown = shownBy(t)
	a, err := s.resume(c, t)
	if a == nil {
		return err
	}
	a.Declined, a.Submission = t.Declined, c.Body
	switch decision := p.Get("decision"); {
	case p.Err != nil:
		return p.Err
	case decision == "approve" && s.Issuer.SignInLapsed(a, session):
		return s.signInAgain(c, *t, a, a.MaxAge)
	case decision == "approve":
		return s.approve(c, t, a, session, p.All("rscope"))
	case decision == "deny":
		return s.notGranted(c, t, a, session, s.Issuer.Deny(c.Ctx, a, session))
	case decision == "switch":
		return s.signInAgain(c, *t, a, 0) // or an upstream provider would sign the same user straight back in
	}
	return errDecision
}

func (s *server) signInAgain(c *call.Call, t ticket, a *issuer.Authorization, maxAge int64) error {
	t.MaxAge, t.Shown = maxAge, nil
	return s.showSignIn(c, http.StatusOK, t, pages.SignIn{App: a.App.Name, Notice: noticeFor(a.App)})
}

func (s *server) approve(c *call.Call, t *ticket, a *issuer.Authorization, session *issuer.Session, scopes []string) error {
	location, err := s.Issuer.Approve(c.Ctx, a, session, scopes)
	if err != nil {
		return s.notGranted(c, t, a, session, err)
	}
	return deliver(c, a.Callback, location)
}

// notGranted tells the app, unless the page was merely out of date.
func (s *server) notGranted(c *call.Call, t *ticket, a *issuer.Authorization, session *issuer.Session, err error) error {
	if change, ok := errors.AsType[issuer.Change](err); ok {
		return s.showConsent(c, "/consent", *t, a, session, pages.Consent{RedirectHost: a.Host(), Changed: string(change)})
	}
	switch {
	case errors.Is(err, issuer.ErrSignedOut) && t.Subject != "": // a page was shown
		return s.userChanged(t)
	case errors.Is(err, issuer.ErrAnswered), errors.Is(err, issuer.ErrSuperseded):
		return expired(err)
	}
	return refuse(c, a.Callback, err)
}
