package issuer

import (
	"context"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
)

// Session is a browser's sign-in. It lives in a sealed cookie; the store knows
// only of those that were ended early.
type Session struct {
	User     User
	ID       string // empty when a proxy vouches for each request afresh
	AuthTime int64  // Unix seconds; 0 when the sign-in method cannot tell
	started  int64  // Unix milliseconds
}

// The purpose of a sealed value carries the version of its format.
const sessionPurpose = "session/1"

type sealedSession struct {
	ID       string `json:"id"`
	Subject  string `json:"sub"`
	Profile  string `json:"profile,omitempty"`
	Stamp    []byte `json:"stamp"`
	AuthTime int64  `json:"auth_time"`
	Started  int64  `json:"started"`
}

func (s *Session) signIn() SignIn { return SignIn{User: s.User.key(), ID: s.ID, Started: s.started} }

// StartSession signs u in, and returns the value for the browser to keep.
func (is *Issuer) StartSession(u User, authTime int64) (cookie string) {
	s := is.begin()
	stamp := s.stamp(u.local)
	plain, _ := json.Marshal(sealedSession{rand.Text(), u.Subject, u.stored(), stamp[:], authTime, s.now.UnixMilli()})
	return base64.RawURLEncoding.EncodeToString(s.Keys.Seal(sessionPurpose, plain))
}

// Vouched returns a session that lasts for one request.
func (is *Issuer) Vouched(u User) *Session {
	return &Session{User: u, started: is.now().UnixMilli()}
}

// Session returns the sign-in that a cookie stands for, or nil if it is not
// genuine, has lapsed or was ended.
func (is *Issuer) Session(ctx context.Context, cookie string) (*Session, error) {
	s := is.begin()
	var sealed sealedSession
	plain, ok := s.open(sessionPurpose, cookie)
	if !ok || json.Unmarshal(plain, &sealed) != nil || len(sealed.Stamp) != len(Stamp{}) {
		return nil, nil
	}
	u, ok := s.user(sealed.Subject, sealed.Profile, Stamp(sealed.Stamp))
	if !ok || s.now.UnixMilli() >= sealed.Started+min(s.SessionTTL, MaxSessionTTL).Milliseconds() {
		return nil, nil
	}
	session := &Session{User: u, ID: sealed.ID, AuthTime: sealed.AuthTime, started: sealed.Started}
	if ended, err := is.store.SignInEnded(ctx, s.now, session.signIn()); err != nil || ended {
		return nil, unavailable(err)
	}
	return session, nil
}

// EndSession signs a browser out, so that a copy of its cookie is useless too.
func (is *Issuer) EndSession(ctx context.Context, session *Session) error {
	if session.ID == "" {
		return nil // a proxy's; to the store, no id would mean all of the user's
	}
	return unavailable(is.store.EndSignIns(ctx, is.now(), session.User.key(), session.ID))
}

func (s step) open(purpose, text string) ([]byte, bool) {
	sealed, err := base64.RawURLEncoding.Strict().DecodeString(text)
	if err != nil {
		return nil, false
	}
	return s.Keys.Open(purpose, sealed)
}
