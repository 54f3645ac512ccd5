package issuer

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"strings"
)

// Session is a browser's sign-in. It lives in a sealed cookie; the store knows
// only of those that were ended early.
type Session struct {
	User     User
	ID       string // empty when a proxy vouches for each request afresh
	AuthTime int64  // Unix seconds; 0 when the sign-in method cannot tell
	started  int64  // Unix milliseconds

	firstAuthTime int64 // set if a renewal has changed AuthTime
}

func (s *Session) earliestAuthTime() int64 { return cmp.Or(s.firstAuthTime, s.AuthTime) }

// The purpose of a sealed value carries the version of its format. Version 2 has
// the profile on a line of its own, since claims that were quoted a second time
// would not fit a cookie. Version 1, which older replicas read, serves the rest.
const sessionPurpose, claimsPurpose = "session/1", "session/2"

type sealedSession struct {
	ID       string `json:"id"`
	Subject  string `json:"sub"`
	Profile  string `json:"profile,omitempty"`
	Stamp    []byte `json:"stamp"`
	AuthTime int64  `json:"auth_time"`
	Started  int64  `json:"started"`

	FirstAuthTime int64 `json:"first,omitempty"` // Older replicas ignore it.
}

func (s *Session) signIn() SignIn { return SignIn{User: s.User.key(), ID: s.ID, Started: s.started} }

// StartSession signs u in, and returns the value for the browser to keep.
func (is *Issuer) StartSession(u User, authTime int64) (cookie string) {
	s := is.begin()
	return s.sealSession(&Session{User: u, ID: rand.Text(), AuthTime: authTime, started: s.now.UnixMilli()})
}

// RenewSession returns a cookie that continues current with the profile, claims and times of
// latest, a newer sign-in of the same user. Ending either cookie then ends both, so the one
// that is replaced needs no entry in the store.
func (is *Issuer) RenewSession(current, latest *Session) (cookie string) {
	renewed := *latest
	renewed.ID = current.ID
	first := current.earliestAuthTime()
	if latest.AuthTime == 0 || first < latest.AuthTime {
		renewed.firstAuthTime = first
	}
	return is.begin().sealSession(&renewed)
}

func (s step) sealSession(session *Session) string {
	u := session.User
	stamp := s.stamp(u.local)
	sealed := sealedSession{
		ID: session.ID, Subject: u.Subject, Stamp: stamp[:],
		AuthTime: session.AuthTime, FirstAuthTime: session.firstAuthTime, Started: session.started,
	}
	if u.Claims != "" {
		return s.seal(claimsPurpose, compact(sealed)+"\n"+u.stored())
	}
	sealed.Profile = u.stored()
	return s.seal(sessionPurpose, compact(sealed))
}

// Vouched returns a session that lasts for one request.
func (is *Issuer) Vouched(u User) *Session {
	return &Session{User: u, started: is.now().UnixMilli()}
}

// Session returns the sign-in that a cookie stands for, or nil if it is not
// genuine, has lapsed or was ended.
func (is *Issuer) Session(ctx context.Context, cookie string) (*Session, error) {
	s := is.begin()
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
func (s step) readSession(cookie string) *Session {
	sealed, ok := s.openSession(cookie)
	if !ok || len(sealed.Stamp) != len(Stamp{}) {
		return nil
	}
	u, ok := s.user(sealed.Subject, sealed.Profile, Stamp(sealed.Stamp))
	if !ok || s.now.UnixMilli() >= sealed.Started+min(s.SessionTTL, MaxSessionTTL).Milliseconds() {
		return nil
	}
	return &Session{User: u, ID: sealed.ID, AuthTime: sealed.AuthTime, started: sealed.Started, firstAuthTime: sealed.FirstAuthTime}
}

func (s step) openSession(cookie string) (sealed sealedSession, ok bool) {
	plain, ok := s.open(sessionPurpose, cookie)
	if !ok {
		plain, ok = s.open(claimsPurpose, cookie)
		head, profile, _ := strings.Cut(string(plain), "\n")
		plain, sealed.Profile = []byte(head), profile
	}
	ok = ok && json.Unmarshal(plain, &sealed) == nil
	return sealed, ok
}

// EndSession signs a browser out, so that a copy of its cookie is useless too.
func (is *Issuer) EndSession(ctx context.Context, session *Session) error {
	if session.ID == "" {
		return nil // a proxy's; to the store, no id would mean all of the user's
	}
	return unavailable(is.store.EndSignIns(ctx, is.now(), session.User.key(), session.ID))
}

// EndCookie ends the sign-in in any cookie of ours, and returns whose it was. That
// includes one which does not work now, as an undone edit could bring it back.
//
// On failure it goes on trying in the background. In case this replica stops, the
// browser should keep rest in the cookie's place: it signs nobody in, and EndCookie
// can finish the job with it.
func (is *Issuer) EndCookie(ctx context.Context, cookie string) (u User, rest string, err error) {
	s := is.begin()
	sealed, ok := s.openSession(cookie)
	if !ok {
		return User{}, "", nil
	}
	u = User{Subject: sealed.Subject}
	if session := s.readSession(cookie); session != nil {
		u = session.User
	}
	end := func(ctx context.Context) error { return is.EndSession(ctx, &Session{User: u, ID: sealed.ID}) }
	if err = end(ctx); err != nil {
		is.attempts.giveBack(is.attempts.begin(), end)
		rest = s.seal(sessionPurpose, compact(sealedSession{ID: sealed.ID, Subject: sealed.Subject}))
	}
	return u, rest, err
}

func (s step) seal(purpose, plain string) string {
	return base64.RawURLEncoding.EncodeToString(s.Keys.Seal(purpose, []byte(plain)))
}

func (s step) open(purpose, text string) ([]byte, bool) {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil {
		return nil, false
	}
	return s.Keys.Open(purpose, sealed)
}

// compact encodes a value that cannot fail, without the escapes that only HTML needs.
func compact[T any](v T) string {
	var b strings.Builder
	encoder := json.NewEncoder(&b)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v)
	return strings.TrimSuffix(b.String(), "\n")
}
