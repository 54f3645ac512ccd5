package issuer

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"log/slog"
	"strings"
	"time"
)

// Session is a browser's sign-in. It lives in a sealed cookie; the store knows
// only of those that were ended early.
type Session struct {
	User     User
	ID       string // empty when a proxy vouches for each request afresh
	AuthTime int64  // Unix seconds; 0 when the sign-in method cannot tell
	started  int64  // Unix milliseconds

	firstAuthTime int64 // set if a renewal has changed AuthTime
	renewed       bool  // whether the cookie is from RenewSession
}

// Age returns how long ago the session was started or last renewed.
func (s *Session) Age(now time.Time) time.Duration { return now.Sub(time.UnixMilli(s.started)) }

// JustStarted reports whether the session was started moments ago, and has never been renewed.
func (s *Session) JustStarted(now time.Time) bool {
	return !s.renewed && s.Age(now) < handOverTime
}

func (s *Session) earliestAuthTime() int64 { return cmp.Or(s.firstAuthTime, s.AuthTime) }

// A cookie is a sealed cookieContent, as JSON. Version 2 has the profile after that, on a line
// of its own, since claims that were quoted a second time would not fit a cookie. Version 1,
// which older replicas read, serves the users who have no claims.
const (
	sessionPurposeV1 = "session/1"
	sessionPurposeV2 = "session/2"
)

type cookieContent struct {
	ID       string `json:"id"`
	Subject  string `json:"sub"`
	Profile  string `json:"profile,omitempty"`
	Stamp    []byte `json:"stamp"`
	AuthTime int64  `json:"auth_time"`
	Started  int64  `json:"started"`

	// Older replicas ignore these.
	FirstAuthTime int64 `json:"first,omitempty"`
	Renewed       bool  `json:"renewed,omitempty"`
}

func (s *Session) signIn() SignIn { return SignIn{User: s.User.key(), ID: s.ID, Started: s.started} }

// StartSession signs u in, and returns the value for the browser to keep.
func (is *Issuer) StartSession(u User, authTime int64) (cookie string) {
	s := is.snapshot()
	return s.sealSession(&Session{User: u, ID: rand.Text(), AuthTime: authTime, started: s.now.UnixMilli()})
}

// RenewSession returns a cookie that continues current with the profile, claims and times of
// latest, a newer sign-in of the same user. Ending either cookie then ends both, so the one
// that is replaced needs no entry in the store.
func (is *Issuer) RenewSession(current, latest *Session) (cookie string) {
	renewed := *latest
	renewed.ID = current.ID
	renewed.renewed = true
	first := current.earliestAuthTime()
	if latest.AuthTime == 0 || first < latest.AuthTime {
		renewed.firstAuthTime = first
	}
	return is.snapshot().sealSession(&renewed)
}

// sealSession returns the cookie for a session.
func (s snapshot) sealSession(session *Session) string {
	u := session.User
	stamp := s.stamp(u.local)
	content := cookieContent{
		ID:            session.ID,
		Subject:       u.Subject,
		Stamp:         stamp[:],
		AuthTime:      session.AuthTime,
		Started:       session.started,
		FirstAuthTime: session.firstAuthTime,
		Renewed:       session.renewed,
	}
	if u.Claims != "" {
		return s.seal(sessionPurposeV2, []byte(compactJSON(content)+"\n"+u.stored()))
	}
	content.Profile = u.stored()
	return s.seal(sessionPurposeV1, []byte(compactJSON(content)))
}

// Vouched returns a session for a user whom a trusted proxy names. It lasts for one request.
func (is *Issuer) Vouched(u User) *Session {
	return &Session{User: u, started: is.now().UnixMilli()}
}

// Session returns the sign-in that a cookie stands for, or nil if it is not
// genuine, has expired or was ended.
func (is *Issuer) Session(ctx context.Context, cookie string) (*Session, error) {
	s := is.snapshot()
	session := s.readSession(cookie)
	if session == nil {
		return nil, nil
	}
	if ended, err := is.store.SignInEnded(ctx, s.now, session.signIn()); err != nil || ended {
		return nil, unavailable(err)
	}
	return session, nil
}

// readSession makes every check of [Issuer.Session] but the store's.
func (s snapshot) readSession(cookie string) *Session {
	content, ok := s.openCookie(cookie)
	if !ok || len(content.Stamp) != len(Stamp{}) {
		return nil
	}
	u, ok := s.restoreUser(content.Subject, content.Profile, Stamp(content.Stamp))
	expires := content.Started + min(s.SessionTTL, MaxSessionTTL).Milliseconds()
	if !ok || s.now.UnixMilli() >= expires {
		return nil
	}
	return &Session{
		User:          u,
		ID:            content.ID,
		AuthTime:      content.AuthTime,
		started:       content.Started,
		firstAuthTime: content.FirstAuthTime,
		renewed:       content.Renewed,
	}
}

// openCookie returns the content of any genuine cookie, in either version.
func (s snapshot) openCookie(cookie string) (cookieContent, bool) {
	var content cookieContent
	plain, genuine := s.unseal(sessionPurposeV1, cookie)
	if !genuine {
		plain, genuine = s.unseal(sessionPurposeV2, cookie)
		head, profile, _ := strings.Cut(string(plain), "\n")
		plain = []byte(head)
		content.Profile = profile
	}
	ok := genuine && json.Unmarshal(plain, &content) == nil
	return content, ok
}

// EndSession signs a browser out, so that a copy of its cookie is useless too.
func (is *Issuer) EndSession(ctx context.Context, session *Session) error {
	if session.ID == "" {
		return nil // It is a proxy's. To the store, an empty id would mean all of the user's sign-ins.
	}
	if err := is.store.EndSignIns(ctx, is.now(), session.User.key(), session.ID); err != nil {
		return unavailable(err)
	}
	// The id is of no use without the cookie's seal. A restore needs it to end this sign-in again, and no other.
	is.audit(ctx, "sign_in_ended", slog.String("sub", session.User.Subject), slog.String("sign_in_id", session.ID))
	return nil
}

// EndCookie ends the sign-in in any cookie of ours, and returns whose it was. That
// includes one which does not work now, as an undone edit could bring it back.
//
// On failure it goes on trying in the background. In case this replica stops, the
// browser should keep rest in the cookie's place: it signs nobody in, and EndCookie
// can finish the job with it.
func (is *Issuer) EndCookie(ctx context.Context, cookie string) (u User, rest string, err error) {
	s := is.snapshot()
	content, ok := s.openCookie(cookie)
	if !ok {
		return User{}, "", nil
	}
	u = User{Subject: content.Subject}
	if session := s.readSession(cookie); session != nil {
		u = session.User
	}
	end := func(ctx context.Context) error { return is.EndSession(ctx, &Session{User: u, ID: content.ID}) }
	if err := end(ctx); err != nil {
		is.attempts.KeepTrying(end)
		unstamped := cookieContent{ID: content.ID, Subject: content.Subject}
		return u, s.seal(sessionPurposeV1, []byte(compactJSON(unstamped))), err
	}
	return u, "", nil
}
