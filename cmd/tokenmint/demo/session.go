package demo

import (
	"context"
	"crypto/rand"
	"net/http"
	"sync"
	"time"

	"golang.org/x/oauth2"
)

// cookieName differs from the issuer's names because cookies ignore ports.
const cookieName = "demo_session"

const actionTimeout = 10 * time.Second

// session is what the app knows about one browser.
type session struct {
	sync.Mutex
	state    string // of the authorization under way
	verifier string // its PKCE verifier
	token    *oauth2.Token
	last     outcome
}

// outcome is what the page says about the last action.
type outcome struct {
	Title  string
	Detail string
	Failed bool
}

// sessions are kept in memory. A real app would store them, and expire them.
type sessions struct{ byID sync.Map }

// start replaces the browser's session, under a new id.
func (all *sessions) start(w http.ResponseWriter, r *http.Request, s *session) {
	if old, err := r.Cookie(cookieName); err == nil {
		all.byID.Delete(old.Value)
	}
	id := rand.Text()
	all.byID.Store(id, s)
	// The cookie is Lax, because the browser would not send a Strict one to the callback.
	//nolint:gosec // The demo is plain HTTP on loopback. Anywhere else, add Secure.
	http.SetCookie(w, &http.Cookie{Name: cookieName, Value: id, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
}

// of returns the browser's session, or an empty one.
func (all *sessions) of(r *http.Request) *session {
	if cookie, err := r.Cookie(cookieName); err == nil {
		if s, ok := all.byID.Load(cookie.Value); ok {
			return s.(*session)
		}
	}
	return &session{}
}

// action returns a handler that runs do, and then sends the browser to the home page to see the outcome.
// A session's actions run one at a time, and to their end even if the browser leaves.
// Otherwise a double click could use a refresh token twice, which ends the grant.
func (all *sessions) action(do func(*http.Request, *session) (outcome, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s := all.of(r)
		s.Lock()
		defer s.Unlock()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), actionTimeout)
		defer cancel()
		o, err := do(r.WithContext(ctx), s)
		if err != nil {
			o = outcome{Title: "That did not work", Detail: err.Error(), Failed: true}
		}
		s.last = o
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})
}
