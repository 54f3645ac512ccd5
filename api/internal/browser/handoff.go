package browser

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// A sign-in at the platform's page takes three steps. The browser leaves with a
// challenge, which is a ticket. The platform's back end trades that and the user
// for a sealed answer. The browser comes back with both, and its cookie must fit
// the ticket: so the challenge alone signs nobody in, and neither does the answer.
const (
	platformCallback = "/signin/platform"

	answerPurpose = "answer/1"
	answerLife    = time.Minute

	// A long challenge is stored. It outlives its ticket, to offer a way back.
	challengeKept = 2 * time.Hour
	maxChallenges = 2000

	// maxCookie leaves room for the name, and for what a renewal adds, in the 4,096 bytes that browsers keep.
	maxCookie = 4000
)

// answer holds a session that has begun already. Whatever ends the user's
// sign-ins ends this one too, and coming back twice starts no second one.
type answer struct {
	Challenge []byte `json:"challenge"` // its SHA-256
	Cookie    string `json:"cookie,omitempty"`
	Error     string `json:"error,omitempty"`
	Expires   int64  `json:"exp"` // Unix milliseconds
}

func (s *server) goPlatform(c *call.Call, t *ticket) error {
	t.Awaited = s.awaitResult(c)
	challenge, err := s.Issuer.Shorten(c.Ctx, s.formFor(c, platformCallback, *t).Token, challengeKept, maxChallenges)
	if err != nil {
		return err
	}
	return c.Redirect(s.Platform.SignIn(challenge, t.demand()))
}

type reportReply struct {
	RedirectTo string `json:"redirect_to"`
}

// SignIns returns the handler of POST /admin/v1/signins. The caller of the route
// must have been authenticated.
func SignIns(is *issuer.Issuer, audit issuer.Audit) call.Handler {
	return func(c *call.Call) error {
		r, err := signin.ReadReport(c.Body, is.Now())
		if err != nil {
			return err
		}
		// An expired challenge passes: only the browser can be offered a new start.
		config := is.Config()
		token, err := is.Expand(c.Ctx, r.Challenge)
		if err != nil {
			return err
		}
		if _, ours := unseal(config, ticketPurpose+platformCallback, token); !ours && token != "" {
			return &admin.Refusal{Reason: admin.Invalid, Field: "challenge", Text: "challenge: it was not made by this server, or was altered or cut short"}
		}

		sum := sha256.Sum256([]byte(r.Challenge))
		a := answer{Challenge: sum[:], Error: r.Error, Expires: is.Now().Add(answerLife).UnixMilli()}
		if r.Error == "" {
			a.Cookie = is.StartSession(r.User, r.AuthTime)
		}
		if over := len(a.Cookie) - maxCookie; over > 0 {
			text := fmt.Sprintf("user: it is %d bytes too large for a cookie; send fewer or shorter user.claims", (over*3+3)/4)
			return &admin.Refusal{Reason: admin.Invalid, Field: "user", Text: text}
		}
		plain, _ := json.Marshal(a) // strings and numbers cannot fail
		sealed, err := is.Shorten(c.Ctx, base64.RawURLEncoding.EncodeToString(config.Keys.Seal(answerPurpose, plain)), answerLife, 0)
		if err != nil {
			return err
		}
		audit(c.Ctx, "sign_in_reported", slog.String("sub", r.Subject), slog.String("error", r.Error))
		query := url.Values{"challenge": {r.Challenge}, "answer": {sealed}}
		return call.Reply(c, http.StatusOK, reportReply{strings.TrimRight(config.URL, "/") + platformCallback + "?" + query.Encode()})
	}
}

// platformCallback is redirect_to. It spends nothing but the browser's own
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
	a, err := s.openAnswer(c, t, p)
	if err != nil {
		return err
	}
	switch {
	case s.awaitsResult(c, t):
		return s.acceptAnswer(c, t, a)
	case t.Retried: // A gateway that drops the cookie must not cause a loop.
		return s.stale(t, "redirect_to was used already, or some cookies are blocked")
	}
	// The URL may come from the history of somebody who has left, so the platform is asked again.
	t.Retried = true
	return s.goPlatform(c, t)
}

// acceptAnswer brings the browser's sign-in into line with what the platform reported.
func (s *server) acceptAnswer(c *call.Call, t *ticket, a answer) error {
	reported, err := s.Issuer.Session(c.Ctx, a.Cookie)
	if err != nil {
		return err
	}
	d := t.demand()
	if reported != nil && s.Platform.Recent(reported.AuthTime, d, time.Unix(t.Expires, 0).Add(-ticketLife)) {
		return s.signedInAtPlatform(c, t, reported, a.Cookie)
	}

	// The request fails, and an earlier sign-in ends too unless the platform still names its user.
	last := s.lastPlatformUser(c)
	if last != nil && (reported == nil || reported.User.Subject != last.Subject) {
		if err := s.signOut(c); err != nil {
			return err
		}
	}
	if a.Error == "access_denied" && d.Prompts("none") {
		a.Error = "login_required" // nobody was asked, so nobody refused
	}
	switch {
	case a.Error != "":
		return s.notSignedIn(c, t, "platform", issuer.Errorf(a.Error, "the user did not sign in at the platform"))
	case reported == nil:
		return s.stale(t, "this sign-in has been ended since the platform reported it")
	}
	return s.notSignedIn(c, t, "platform", errNotRecent)
}

// signedInAtPlatform renews the browser's sign-in if the same user has come back, and otherwise replaces it with cookie.
func (s *server) signedInAtPlatform(c *call.Call, t *ticket, reported *issuer.Session, cookie string) error {
	current, err := s.Issuer.Session(c.Ctx, s.cookies.get(c, sessionCookie))
	if err != nil {
		return err
	}
	s.spendResult(c, t)
	if current == nil || current.User.Subject != reported.User.Subject {
		return s.signedIn(c, t, reported.User, cookie, "platform")
	}
	s.cookies.set(c, sessionCookie, s.Issuer.RenewSession(current, reported))
	return s.carryOn(c, t, reported.User)
}

func (s *server) openAnswer(c *call.Call, t *ticket, p *call.Params) (a answer, err error) {
	text, err := s.Issuer.Expand(c.Ctx, p.Get("answer"))
	if err != nil {
		return a, err
	}
	plain, ok := unseal(s.Issuer.Config(), answerPurpose, text)
	sum := sha256.Sum256([]byte(p.Get("challenge")))
	if !ok || json.Unmarshal(plain, &a) != nil || string(a.Challenge) != string(sum[:]) || s.Issuer.Now().UnixMilli() >= a.Expires {
		return a, s.stale(t, "redirect_to is more than a minute old, or was altered")
	}
	return a, nil
}

func unseal(config *issuer.Config, purpose, text string) ([]byte, bool) {
	sealed, err := base64.RawURLEncoding.DecodeString(text)
	plain, ok := config.Keys.Open(purpose, sealed)
	return plain, ok && err == nil
}
