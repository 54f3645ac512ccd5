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

// showConsent completes view with what the user is asked, and writes it as a form that posts to route.
// The form's ticket records what the page showed, so that an approval can grant no more.
func (s *server) showConsent(
	c *call.Call, route string, t ticket, a *issuer.Authorization, session *issuer.Session, view pages.Consent,
) error {
	question, err := s.Issuer.Question(c.Ctx, a, session)
	if err != nil {
		return expired(err)
	}
	t.Subject = session.User.Subject
	t.Declined = a.Declined
	t.Shown = question.Shown
	view.Form = s.formFor(c, route, t)

	view.App = a.App.Name
	view.Notice = noticeFor(a.App)
	view.User = session.User.Label()
	view.Username = session.User.Name
	view.CanSwitch = session.ID != "" // A proxy's sign-in has no id, and we cannot replace it.
	view.AccountURL = s.path + "/account"

	view.Scopes = question.Scopes
	view.Fixed = question.Fixed
	view.Unticked = question.Unticked
	view.Held = question.Held
	view.Claims = question.Claims
	view.Resources = question.Resources
	view.Lasting = question.Lasting
	c.Pages().Consent(c.Response(), http.StatusOK, c.Lang(), view)
	return nil
}

// shownBy returns the record of t's consent page. An older release wrote no record,
// so of its pages only the time is known.
func shownBy(t *ticket) *issuer.Shown {
	if t.Shown == nil {
		return &issuer.Shown{At: t.issuedAt().Unix()}
	}
	return t.Shown
}

// noticeFor returns the warning that a page must add when it names app.
func noticeFor(app *registry.App) pages.AppNotice {
	selfRegistered := app.Door != ""
	notice := pages.AppNotice{Unreviewed: selfRegistered && !app.Reviewed}
	if u, err := url.Parse(app.ID); err == nil && app.Door == registry.DoorDocuments {
		notice.Host = u.Host
	}
	return notice
}

// consent receives the consent form. Each submission makes a code of its own,
// so whichever reply the browser follows after a double click works.
func (s *server) consent(c *call.Call) error {
	t, form, err := s.readForm(c, "/consent")
	if err != nil {
		return err
	}
	// The store is not asked here whether the sign-in has ended, because Approve and Deny ask that.
	session, err := s.sessionBy(c, func(_ context.Context, cookie string) (*issuer.Session, error) {
		return s.Issuer.Approver(cookie), nil
	})
	if err != nil {
		return err
	}
	if session == nil || session.User.Subject != t.Subject {
		return s.userChanged(t)
	}
	if err := s.holdIfLate(c, t, form, session); err != nil {
		return err
	}
	t.Shown = shownBy(t)
	a, err := s.resume(c, t)
	if err != nil {
		return err
	}
	a.Declined = t.Declined
	a.Submission = c.Body

	decision := form.Get("decision")
	if form.Err != nil {
		return form.Err
	}
	switch decision {
	case "approve":
		if s.Issuer.SignInLapsed(a, session) {
			return s.signInAgain(c, *t, a, a.MaxAge)
		}
		return s.approve(c, t, a, session, form.All("rscope"))
	case "deny":
		return s.notGranted(c, t, a, session, s.Issuer.Deny(c.Ctx, a, session))
	case "switch":
		// Unless a new sign-in is demanded, an upstream provider signs the same user straight back in.
		return s.signInAgain(c, *t, a, newSignIn)
	}
	return errDecision
}

// signInAgain leaves the consent page for a sign-in that is at most maxAge seconds old.
func (s *server) signInAgain(c *call.Call, t ticket, a *issuer.Authorization, maxAge int64) error {
	t.MaxAge = maxAge
	t.Shown = nil
	return s.showSignIn(c, http.StatusOK, t, pages.SignIn{App: a.App.Name, Notice: noticeFor(a.App)})
}

// approve grants scopes, and takes the code to the app.
func (s *server) approve(c *call.Call, t *ticket, a *issuer.Authorization, session *issuer.Session, scopes []string) error {
	location, err := s.Issuer.Approve(c.Ctx, a, session, scopes)
	if err != nil {
		return s.notGranted(c, t, a, session, err)
	}
	return deliverResponse(c, a.Callback, location)
}

// notGranted handles the error of an approval or a denial. If the page was merely
// out of date, the user is asked again or told to start again. Otherwise the app is told.
func (s *server) notGranted(c *call.Call, t *ticket, a *issuer.Authorization, session *issuer.Session, err error) error {
	if change, ok := errors.AsType[issuer.Change](err); ok {
		return s.showConsent(c, "/consent", *t, a, session, pages.Consent{RedirectHost: a.Host(), Changed: string(change)})
	}
	pageWasShown := t.Subject != ""
	switch {
	case errors.Is(err, issuer.ErrSignedOut) && pageWasShown:
		return s.userChanged(t)
	case errors.Is(err, issuer.ErrAnswered), errors.Is(err, issuer.ErrSuperseded):
		return expired(err)
	}
	return refuseToApp(a.Callback, err)
}
