package browser

import (
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/api/signin"
)

// busyRetryAfter is how long a user is told to wait when too many passwords are being checked.
const busyRetryAfter = 5 * time.Second

// signInWithPassword checks the username and password in form. If that fails, it shows the sign-in page again.
func (s *server) signInWithPassword(c *call.Call, t *ticket, form *call.Params) error {
	identity, err := s.password.Identify(c.Ctx, newAttempt(c, form.Values))
	if err == nil {
		cookie := s.Issuer.StartSession(identity.User, identity.AuthTime)
		return s.signedIn(c, t, identity.User, cookie, "password")
	}

	view := pages.SignIn{Username: form.Get("username"), Problem: pages.WrongPassword}
	status := http.StatusBadRequest
	if wait, ok := errors.AsType[signin.Throttled](err); ok {
		view.Problem = pages.Throttled
		view.RetryAfter = time.Duration(wait).Truncate(time.Second) + time.Second
		status = http.StatusTooManyRequests
	} else if errors.Is(err, signin.ErrBusy) {
		view.Problem = pages.Busy
		view.RetryAfter = busyRetryAfter
		status = http.StatusServiceUnavailable
	}
	event := "sign_in_failed"
	if view.RetryAfter > 0 {
		event = "sign_in_throttled"
		setRetryAfter(c, view.RetryAfter)
	}

	// Only a known user's name is logged, since any other may be a password in the wrong field.
	loggedName := ""
	if user := s.Issuer.Config().Users.ByLogin(view.Username); user != nil {
		loggedName = user.Name
	}
	s.Audit(c.Ctx, event, slog.String("method", "password"), slog.String("user", loggedName))
	return s.showSignInAgain(c, status, t, view)
}
