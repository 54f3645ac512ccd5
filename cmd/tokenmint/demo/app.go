package demo

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"golang.org/x/oauth2"
)

// maxResponseBytes limits how much of a response the page shows.
const maxResponseBytes = 1 << 20

var errNotConnected = errors.New("connect first")

type app struct {
	Config
	oauth    oauth2.Config
	sessions sessions
}

// App returns a confidential third-party app. Its tokens stay on the server; the
// browser holds only a session cookie.
func App(c Config) http.Handler {
	a := &app{Config: c, oauth: oauth2.Config{
		ClientID:     c.AppID,
		ClientSecret: c.AppSecret,
		RedirectURL:  c.AppURL + "/callback",
		Scopes:       []string{readScope, writeScope},
		Endpoint: oauth2.Endpoint{
			AuthURL:   c.Issuer + "/authorize",
			TokenURL:  c.Issuer + "/token",
			AuthStyle: oauth2.AuthStyleInHeader,
		},
	}}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", a.home)
	mux.HandleFunc("POST /connect", a.connect)
	mux.Handle("GET /callback", a.sessions.action(a.callback))
	mux.Handle("POST /read", a.sessions.action(a.read))
	mux.Handle("POST /write", a.sessions.action(a.write))
	mux.Handle("POST /refresh", a.sessions.action(a.refresh))
	mux.Handle("POST /revoke", a.sessions.action(a.revoke))
	mux.Handle("POST /reset", a.sessions.action(a.reset))
	return http.NewCrossOriginProtection().Handler(mux) // It refuses forms that other origins post.
}

// connect sends the user to the issuer, with a state and a PKCE verifier that
// belong to this browser alone.
func (a *app) connect(w http.ResponseWriter, r *http.Request) {
	s := &session{state: rand.Text(), verifier: oauth2.GenerateVerifier()}
	// The consent page is asked for every time, so that you can try other scopes. Most apps leave this out.
	askAgain := oauth2.SetAuthURLParam("prompt", "consent")
	location := a.oauth.AuthCodeURL(s.state, oauth2.S256ChallengeOption(s.verifier), askAgain)
	a.sessions.start(w, r, s)
	http.Redirect(w, r, location, http.StatusSeeOther)
}

// callback receives the authorization response, and exchanges its code for tokens.
func (a *app) callback(r *http.Request, s *session) (outcome, error) {
	q := r.URL.Query()
	switch {
	case s.token != nil: // The user has clicked twice, or gone back.
		return s.last, nil
	case s.state == "" || subtle.ConstantTimeCompare([]byte(q.Get("state")), []byte(s.state)) != 1:
		return outcome{}, errors.New("the state is not the one that this browser was sent off with")
	case q.Get("iss") != a.Issuer: // RFC 9207
		return outcome{}, errors.New("the response names another issuer")
	case q.Has("error"):
		return outcome{Title: "No access was granted", Detail: q.Get("error") + ": " + q.Get("error_description"), Failed: true}, nil
	}
	token, err := a.oauth.Exchange(r.Context(), q.Get("code"), oauth2.VerifierOption(s.verifier))
	if err != nil {
		return outcome{}, err
	}
	s.token = token
	s.state = ""
	s.verifier = ""
	// The user may have granted less than we asked for.
	return outcome{Title: "Connected", Detail: fmt.Sprint("Granted: ", token.Extra("scope"))}, nil
}

func (a *app) read(r *http.Request, s *session) (outcome, error) {
	return a.callAPI(r.Context(), s, http.MethodGet, "")
}

func (a *app) write(r *http.Request, s *session) (outcome, error) {
	return a.callAPI(r.Context(), s, http.MethodPost, `{"title": "Posted by the demo app"}`)
}

// callAPI sends a request with the access token, which it first refreshes if it has expired.
func (a *app) callAPI(ctx context.Context, s *session, method, body string) (outcome, error) {
	if s.token == nil {
		return outcome{}, errNotConnected
	}
	if err := a.renew(ctx, s, s.token); err != nil {
		return outcome{}, err
	}
	req, err := http.NewRequestWithContext(ctx, method, a.APIURL+"/articles", strings.NewReader(body))
	if err != nil {
		return outcome{}, err
	}
	req.Header.Set("Content-Type", "application/json")
	s.token.SetAuthHeader(req)
	return send(req)
}

// refresh refreshes early, by having x/oauth2 take the access token for missing.
func (a *app) refresh(r *http.Request, s *session) (outcome, error) {
	if s.token == nil {
		return outcome{}, errNotConnected
	}
	if err := a.renew(r.Context(), s, &oauth2.Token{RefreshToken: s.token.RefreshToken}); err != nil {
		return outcome{}, err
	}
	return outcome{Title: "Refreshed", Detail: "Both tokens are new, and the old refresh token is spent."}, nil
}

// renew refreshes unless current has an access token that is still good.
// A refresh token works only once, so the session must keep its successor.
func (a *app) renew(ctx context.Context, s *session, current *oauth2.Token) error {
	token, err := a.oauth.TokenSource(ctx, current).Token()
	if err != nil {
		return err
	}
	s.token = token
	return nil
}

// revoke ends the grant (RFC 7009). A real app would now drop its tokens; this
// one keeps them, so that you can watch them being refused.
func (a *app) revoke(r *http.Request, s *session) (outcome, error) {
	if s.token == nil {
		return outcome{}, errNotConnected
	}
	form := url.Values{"token": {s.token.RefreshToken}, "client_id": {a.AppID}, "client_secret": {a.AppSecret}}
	req, err := http.NewRequestWithContext(r.Context(), http.MethodPost, a.Issuer+"/revoke", strings.NewReader(form.Encode()))
	if err != nil {
		return outcome{}, err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	o, err := send(req)
	if !o.Failed {
		o.Detail = "The grant has ended. Now try to read, or to refresh."
	}
	return o, err
}

// reset disconnects as a real app would: it revokes the grant, and then drops the tokens.
func (a *app) reset(r *http.Request, s *session) (outcome, error) {
	if s.token != nil {
		if o, err := a.revoke(r, s); err != nil || o.Failed {
			return o, err
		}
	}
	s.token = nil
	return outcome{}, nil
}

// send makes a request and describes the response.
func send(req *http.Request) (outcome, error) {
	resp, err := http.DefaultClient.Do(req) //nolint:gosec // The request goes to the configured issuer or API.
	if err != nil {
		return outcome{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxResponseBytes))
	o := outcome{
		Title:  req.Method + " " + req.URL.Path + ": " + resp.Status,
		Detail: indent(body),
		Failed: resp.StatusCode >= http.StatusBadRequest,
	}
	if challenge := resp.Header.Get("WWW-Authenticate"); challenge != "" {
		o.Detail = "WWW-Authenticate: " + challenge
	}
	return o, err
}
