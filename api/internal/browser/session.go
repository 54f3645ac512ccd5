package browser

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// sessionReader returns the sign-in that a session cookie stands for, or nil.
type sessionReader func(ctx context.Context, cookie string) (*issuer.Session, error)

// session returns who is signed in, or nil.
func (s *server) session(c *call.Call) (*issuer.Session, error) {
	return s.sessionBy(c, s.Issuer.Session)
}

// sessionBy returns the user that a trusted proxy names, or else calls read with the session cookie.
// It returns nil if nobody is signed in.
//
// The platform decides who is signed in, every time. Its user counts only on a request that it has
// just confirmed, and on the forms of the pages that such a request showed, whose handlers must call
// holdIfLate. Any other request finds nobody, and so leads to the platform. No header can excuse a request from
// this: Sec-Fetch-Site and Referer look the same for a platform on our own origin, and the Back button repeats them.
func (s *server) sessionBy(c *call.Call, read sessionReader) (*issuer.Session, error) {
	if s.Proxy != nil {
		identity, err := s.Proxy.Identify(c.Ctx, newAttempt(c, nil))
		if err == nil {
			return s.Issuer.Vouched(identity.User), nil
		}
		if !errors.Is(err, signin.ErrNobody) {
			return nil, call.WithPage(pages.Message{Problem: pages.NoSignIn}, issuer.Errorf(issuer.InvalidRequest, "%v", err))
		}
	}
	cookie := s.cookies.get(c, sessionCookie)
	if s.Platform == nil || submitsForm(c) {
		return read(c.Ctx, cookie)
	}
	confirmed := ""
	if c.Request().Method == http.MethodGet { // A confirmation covers the URL, and no body.
		confirmed = s.spendConfirmation(c)
		if confirmed == "" {
			confirmed = s.spendOlderReplicasResult(c, cookie)
		}
	}
	if last := s.lastPlatformUser(c); last != nil && last.Subject != confirmed {
		return nil, nil
	}
	return read(c.Ctx, cookie)
}

// lastPlatformUser returns the user in the session cookie if the platform signed them in, or else
// nil. It asks neither the store nor the platform, so it does not say who is signed in now.
func (s *server) lastPlatformUser(c *call.Call) *issuer.User {
	if s.Platform == nil {
		return nil
	}
	session := s.Issuer.Approver(s.cookies.get(c, sessionCookie))
	if session == nil || !signin.FromPlatform(session.User) {
		return nil
	}
	return &session.User
}

// sameUser returns the current sign-in, and fails unless it is that of the user to whom t's page was shown.
// It also fails if the form must wait for the platform.
func (s *server) sameUser(c *call.Call, t *ticket, form *call.Params) (*issuer.Session, error) {
	session, err := s.session(c)
	if err != nil {
		return nil, err
	}
	if session == nil || session.User.Subject != t.Subject {
		return nil, s.userChanged(t)
	}
	return session, s.holdIfLate(c, t, form, session)
}

// signOut ends the sign-in in the browser's cookie, if there is one. The browser
// is signed out even on failure; a copy of the cookie is not, until a call succeeds.
func (s *server) signOut(c *call.Call) error {
	// The replacement is empty on success. On failure it signs nobody in, but lets a later call finish the job.
	user, replacement, err := s.Issuer.EndCookie(c.Ctx, s.cookies.get(c, sessionCookie))
	if user.Subject == "" {
		return nil
	}
	s.cookies.set(c, sessionCookie, replacement)
	if err != nil {
		s.Audit(c.Ctx, "store_error", slog.String("error", err.Error()))
		return err
	}
	s.auditUser(c, "sign_out", user)
	return nil
}

func (s *server) auditUser(c *call.Call, event string, user issuer.User) {
	s.Audit(c.Ctx, event, slog.String("sub", user.Subject), slog.String("user", user.Name))
}
