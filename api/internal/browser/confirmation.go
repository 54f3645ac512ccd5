package browser

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/url"
	"path"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/signin"
)

// The platform's word on who is signed in is good for one request. Two short-lived
// cookies enforce that. A URL could not, because it would stay in the browser's history.
//
// The "awaited" cookie is set when the browser leaves for the platform, and removed when
// a user comes back, so that redirect_to works once. The "confirmed" cookie is set at that
// moment, and removed by the request that it confirms.
const (
	awaitedPrefix      = "awaited_"
	confirmationPrefix = "confirmed_"

	// cookieSuffixLength is how much of a nonce or digest goes into a cookie's name.
	// The names differ so that tabs do not displace each other's cookies.
	cookieSuffixLength = 8

	confirmationPurpose = "confirmation/1"
	confirmationLife    = time.Minute

	// maxAwaited keeps abandoned sign-ins from filling the Cookie header.
	maxAwaited = 20
)

// awaitResult notes in the browser that it is leaving for the platform, and returns the
// value for [ticket.Awaited]. If the browser has too many such cookies, it drops the oldest.
func (s *server) awaitResult(c *call.Call) string {
	earlier := s.cookies.names(c, awaitedPrefix)
	surplus := max(0, len(earlier)+1-maxAwaited)
	for _, name := range earlier[:surplus] {
		s.cookies.remove(c, name)
	}
	nonce := rand.Text()
	s.cookies.setFor(c, awaitedCookie(nonce), nonce, ticketLife)
	return nonce
}

// awaitsResult reports whether no user has come back for t yet. Challenges
// from an older release have no such cookie, and pass.
func (s *server) awaitsResult(c *call.Call, t *ticket) bool {
	return t.Awaited == "" || s.cookies.get(c, awaitedCookie(t.Awaited)) == t.Awaited
}

// spendResult makes any further result for t useless.
func (s *server) spendResult(c *call.Call, t *ticket) {
	if t.Awaited != "" {
		s.cookies.remove(c, awaitedCookie(t.Awaited))
	}
}

func awaitedCookie(nonce string) string { return awaitedPrefix + nonce[:cookieSuffixLength] }

// confirmation says that the platform has just named the user for one request.
type confirmation struct {
	Request string `json:"request"` // from requestDigest
	Subject string `json:"sub"`
	Expires int64  `json:"exp"` // Unix milliseconds
}

// confirm lets the browser's next request for location count as that of the user with subject.
func (s *server) confirm(c *call.Call, location, subject string) error {
	target, err := url.Parse(location)
	if err != nil {
		return err
	}
	proof := confirmation{
		Request: requestDigest(target),
		Subject: subject,
		Expires: s.Issuer.Now().Add(confirmationLife).UnixMilli(),
	}
	sealed := sealJSON(s.Issuer.Config(), confirmationPurpose, proof)
	s.cookies.setFor(c, confirmationCookie(proof.Request), sealed, confirmationLife)
	return nil
}

// spendConfirmation returns the subject whom the platform has confirmed for this
// very request, or "". It removes the cookie, so that a repeated request finds none.
func (s *server) spendConfirmation(c *call.Call) string {
	digest := requestDigest(c.Request().URL)
	sealed := s.cookies.get(c, confirmationCookie(digest))
	if sealed == "" {
		return ""
	}
	s.cookies.remove(c, confirmationCookie(digest))

	proof, ok := openJSON[confirmation](s.Issuer.Config(), confirmationPurpose, sealed)
	if !ok || proof.Request != digest || s.Issuer.Now().UnixMilli() >= proof.Expires {
		return ""
	}
	return proof.Subject
}

// spendOlderReplicasResult returns the subject of a sign-in that an older replica has just accepted from the
// platform, or "". Such a replica sets no confirmation, so without this a browser whose requests alternate
// between the two releases would be sent to the platform without end.
//
// This release renews every platform session as it accepts it. So one that has just started and was never
// renewed, in a browser that still awaits a result, is an older replica's. Renewing it now makes it count once.
func (s *server) spendOlderReplicasResult(c *call.Call, cookie string) string {
	if len(s.cookies.names(c, awaitedPrefix)) == 0 {
		return ""
	}
	session := s.Issuer.Approver(cookie)
	if session == nil || !signin.FromPlatform(session.User) || !session.JustStarted(s.Issuer.Now()) {
		return ""
	}
	s.cookies.set(c, sessionCookie, s.Issuer.RenewSession(session, session))
	return session.User.Subject
}

func confirmationCookie(digest string) string {
	return confirmationPrefix + digest[:cookieSuffixLength]
}

// requestDigest identifies a route with its parameters, however a gateway spells them.
func requestDigest(u *url.URL) string {
	query := u.RawQuery
	if p, err := call.ParseParams(query); err == nil {
		query = p.Values.Encode()
	}
	sum := sha256.Sum256([]byte(path.Base(u.Path) + "?" + query))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}
