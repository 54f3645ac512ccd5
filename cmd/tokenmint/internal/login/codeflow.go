package login

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"golang.org/x/oauth2"
)

// RedirectURI is the redirect URI to register for the app. The port that is used may differ (RFC 8252 §7.3).
const RedirectURI = "http://127.0.0.1/callback"

const (
	browserTimeout  = 10 * time.Minute
	exchangeRetries = 5
)

// codeFlow sends the user to the issuer, receives the authorization response on loopback, and exchanges its code.
func (c *Config) codeFlow(ctx context.Context, app *oauth2.Config, params []oauth2.AuthCodeOption) (*oauth2.Token, error) {
	listener, redirect, err := listenAt(c.RedirectURI)
	if err != nil {
		return nil, err
	}
	app.RedirectURL = redirect.String()
	state := rand.Text()
	verifier := oauth2.GenerateVerifier()

	responses := make(chan url.Values, 1)
	srv := &http.Server{Handler: callback(cmp.Or(redirect.Path, "/"), state, responses), ReadHeaderTimeout: 5 * time.Second}
	defer srv.Close()
	go func() { _ = srv.Serve(listener) }()
	c.Show(app.AuthCodeURL(state, append(params, oauth2.S256ChallengeOption(verifier))...), "")

	code, err := c.awaitCode(ctx, responses)
	if err != nil {
		return nil, err
	}
	for attempt := 0; ; attempt++ {
		token, err := app.Exchange(ctx, code, oauth2.VerifierOption(verifier))
		if !isUnavailable(err) || attempt == exchangeRetries {
			return token, err
		}
		time.Sleep(time.Second)
	}
}

// listenAt listens where a redirect URI points, and returns the URI with the port that it got.
func listenAt(redirectURI string) (net.Listener, *url.URL, error) {
	u, err := url.Parse(redirectURI)
	if err != nil || !isLoopbackHTTP(u) {
		return nil, nil, errors.New("--redirect-uri must be on this machine, such as " + RedirectURI)
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(u.Hostname(), u.Port()))
	if err != nil {
		return nil, nil, fmt.Errorf("%w; leave the port out of --redirect-uri to take a free one", err)
	}
	port := listener.Addr().(*net.TCPAddr).Port
	u.Host = net.JoinHostPort(u.Hostname(), strconv.Itoa(port))
	return listener, u, nil
}

// awaitCode waits for the authorization response, checks it, and returns its code.
func (c *Config) awaitCode(ctx context.Context, responses <-chan url.Values) (string, error) {
	var response url.Values
	select {
	case response = <-responses:
	case <-time.After(browserTimeout):
		return "", errors.New("the browser did not come back; if it is on another machine, use --device")
	case <-ctx.Done():
		return "", errors.New("interrupted before the browser came back")
	}
	switch {
	case response.Get("iss") != c.Issuer: // RFC 9207 §2.4
		return "", fmt.Errorf("the response came from the issuer %.200q, not from ours", response.Get("iss"))
	case response.Has("error"):
		return "", oauthError(response.Get("error"), response.Get("error_description"))
	}
	return response.Get("code"), nil
}

// callback passes on the first authorization response that has the right state.
// Any page in the browser can reach this port, so no other request ends the wait.
func callback(path, state string, responses chan<- url.Values) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		response := r.URL.Query()
		if r.URL.Path != path || subtle.ConstantTimeCompare([]byte(response.Get("state")), []byte(state)) != 1 {
			http.Error(w, "This is not the response that tokenmint login is waiting for.", http.StatusBadRequest)
			return
		}
		// The whole page is sent first, since the command may end at once.
		const page = "You can close this tab, and go back to the terminal.\n"
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Content-Length", strconv.Itoa(len(page)))
		fmt.Fprint(w, page)
		_ = http.NewResponseController(w).Flush()
		select {
		case responses <- response:
		default: // An earlier response is waiting already.
		}
	}
}
