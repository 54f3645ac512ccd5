package browser

import (
	"bytes"
	"crypto/sha256"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

// A sign-in at the platform's own page takes three steps.
//
//  1. The browser leaves for the platform with a challenge, which is a ticket.
//  2. The platform's back end reports the challenge and the user, and gets redirect_to, a URL
//     that holds the challenge and a sealed result (handoff_report.go).
//  3. The browser comes back to that URL, and must have the cookie that the ticket is tied to.
//
// So the challenge alone signs nobody in, and neither does the result.
const (
	platformCallback = "/signin/platform"

	// The result is called "answer" in its sealed format and in redirect_to.
	resultPurpose = "answer/1"
	resultParam   = "answer"
	resultLife    = time.Minute

	// A challenge that is too long for a URL is stored. It outlives its ticket,
	// so that a user who comes back late can be offered a new start.
	storedChallengeLife = 2 * time.Hour

	// maxStoredTickets bounds the long tickets that anonymous requests can put in the store.
	maxStoredTickets = 2000
)

// platformResult is what the platform reported: an error, or a session that has begun already. So whatever
// ends the user's sign-ins ends this one too, and coming back twice starts no second one.
type platformResult struct {
	ChallengeHash []byte `json:"challenge"` // SHA-256
	Cookie        string `json:"cookie,omitempty"`
	Error         string `json:"error,omitempty"`
	Expires       int64  `json:"exp"` // Unix milliseconds
}

func hashChallenge(challenge string) []byte {
	sum := sha256.Sum256([]byte(challenge))
	return sum[:]
}

// redirectToPlatform sends the browser to the platform's sign-in page, with t as the challenge.
func (s *server) redirectToPlatform(c *call.Call, t *ticket) error {
	t.Awaited = s.awaitResult(c)
	token := s.formFor(c, platformCallback, *t).Token
	challenge, err := s.Issuer.Shorten(c.Ctx, token, storedChallengeLife, maxStoredTickets)
	if err != nil {
		return err
	}
	demand := t.demand()
	if t.Recheck {
		demand = withoutRecency(demand)
	}
	return c.Redirect(s.Platform.SignIn(challenge, demand))
}

// platformCallback serves redirect_to. It spends nothing but the browser's own
// cookie, so a back end that follows the redirect itself does no harm.
func (s *server) platformCallback(c *call.Call) error {
	p, err := c.Params()
	if err != nil {
		return err
	}
	token, err := s.Issuer.Expand(c.Ctx, p.Get("challenge"))
	if err != nil {
		return err
	}
	t, err := s.openTicket(c, platformCallback, token)
	if err != nil {
		return err
	}
	result, err := s.openResult(c, t, p)
	if err != nil {
		return err
	}
	if s.awaitsResult(c, t) {
		return s.acceptResult(c, t, result)
	}

	// The URL may come from the history of somebody who has left, so the platform is asked again.
	// That happens only once, because a gateway that drops the cookie must not cause a loop.
	if t.Retried {
		return s.stale(t, "redirect_to was used already, or some cookies are blocked")
	}
	t.Retried = true
	t.Held = nil // A form is never submitted from the history.
	return s.redirectToPlatform(c, t)
}

// openResult returns the result in redirect_to, if it is recent and belongs to the challenge beside it.
func (s *server) openResult(c *call.Call, t *ticket, p *call.Params) (*platformResult, error) {
	sealed, err := s.Issuer.Expand(c.Ctx, p.Get(resultParam))
	if err != nil {
		return nil, err
	}
	result, ok := openJSON[platformResult](s.Issuer.Config(), resultPurpose, sealed)
	fitsChallenge := ok && bytes.Equal(result.ChallengeHash, hashChallenge(p.Get("challenge")))
	if !fitsChallenge || s.Issuer.Now().UnixMilli() >= result.Expires {
		return nil, s.stale(t, "redirect_to is more than a minute old, or was altered")
	}
	return result, nil
}

// acceptResult brings the browser's sign-in into line with what the platform reported.
func (s *server) acceptResult(c *call.Call, t *ticket, result *platformResult) error {
	reported, err := s.Issuer.Session(c.Ctx, result.Cookie)
	if err != nil {
		return err
	}
	if reported != nil && t.Recheck && s.continuesLastSignIn(c, reported) {
		return s.signedInAtPlatform(c, t, reported)
	}
	if reported != nil && s.isRecent(t, reported) {
		t.Recheck = false
		return s.signedInAtPlatform(c, t, reported)
	}

	// The result will not do, and an earlier sign-in ends too unless the platform still names its user.
	last := s.lastPlatformUser(c)
	if last != nil && (reported == nil || reported.User.Subject != last.Subject) {
		if err := s.signOut(c); err != nil {
			return err
		}
	}
	if reported != nil && t.Recheck {
		// This is another sign-in, so the app's demands apply to it in full.
		s.spendResult(c, t)
		t.Recheck = false
		return s.redirectToPlatform(c, t)
	}
	code := result.Error
	if code == "access_denied" && t.demand().Prompts("none") {
		code = "login_required" // Nobody was asked, so nobody refused.
	}
	switch {
	case code != "":
		return s.notSignedIn(c, t, "platform", issuer.Errorf(code, "the user did not sign in at the platform"))
	case reported == nil:
		return s.stale(t, "this sign-in has been ended since the platform reported it")
	}
	return s.notSignedIn(c, t, "platform", errNotRecent)
}

// continuesLastSignIn reports whether the platform named the browser's last user, with no older sign-in than before.
func (s *server) continuesLastSignIn(c *call.Call, reported *issuer.Session) bool {
	last := s.Issuer.Approver(s.cookies.get(c, sessionCookie))
	return last != nil && last.User.Subject == reported.User.Subject && reported.AuthTime >= last.AuthTime
}

// isRecent reports whether the sign-in that the platform reported is recent enough for t's pending request.
func (s *server) isRecent(t *ticket, reported *issuer.Session) bool {
	if t.Recheck && reported.AuthTime == 0 {
		return false // The platform was not sent prompt=login, so it cannot be trusted to have obeyed it.
	}
	return s.Platform.Recent(reported.AuthTime, t.demand(), t.issuedAt())
}

// signedInAtPlatform renews the browser's sign-in if the same user has come back, and otherwise replaces it.
func (s *server) signedInAtPlatform(c *call.Call, t *ticket, reported *issuer.Session) error {
	current, err := s.Issuer.Session(c.Ctx, s.cookies.get(c, sessionCookie))
	if err != nil {
		return err
	}
	s.spendResult(c, t)
	if current == nil || current.User.Subject != reported.User.Subject {
		// Even a new session is renewed at once, so that spendOlderReplicasResult never takes it for an older replica's.
		return s.signedIn(c, t, reported.User, s.Issuer.RenewSession(reported, reported), "platform")
	}
	cookie := s.Issuer.RenewSession(current, reported)
	s.cookies.set(c, sessionCookie, cookie)
	if t.Held != nil && t.Held.Session == current.ID {
		return s.submitHeld(c, t.Held, cookie)
	}
	return s.returnToRequest(c, t, reported.User)
}
