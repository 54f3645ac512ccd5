package issuer

import (
	"context"
	"crypto/rand"
	"net/netip"
	"strings"
	"time"
)

// PushedPrefix begins every request_uri that [Issuer.Push] gives (RFC 9126 §2.2).
const PushedPrefix = "urn:ietf:params:oauth:request_uri:"

const (
	pushedTTL  = time.Minute      // for the browser to arrive
	pushedWait = 30 * time.Minute // and then for the user to answer
)

// Pushed is the reply of RFC 9126 §2.2.
type Pushed struct {
	RequestURI string `json:"request_uri"`
	ExpiresIn  int64  `json:"expires_in"`
}

// pushedName holds no app: the URI alone is unguessable, and its data names the app.
func pushedName(uri string) valueName { return valueName{"pushed/1", uri} }

// Push checks an authorization request from an app that has authenticated, and
// keeps query, its parameters as text, for [Issuer.Pull] (RFC 9126 §2.1).
func (is *Issuer) Push(ctx context.Context, from netip.Addr, cb Callback, p AuthParams, query string) (*Pushed, error) {
	if p.RequestURI != "" {
		return nil, Errorf(InvalidRequest, "request_uri cannot be pushed; send the parameters themselves")
	}
	s := is.begin()
	expires := s.now.Add(pushedTTL)
	p.RequestURI, p.PushedUntil = PushedPrefix+rand.Text(), s.now.Add(pushedWait).UnixMilli()
	if _, err := is.Authorize(cb, p); err != nil {
		return nil, err
	}
	if err := is.putRequest(ctx, s, cb.App, from, pushedName(p.RequestURI), []byte(cb.App.ID+" "+query), expires); err != nil {
		return nil, unavailable(err)
	}
	return &Pushed{p.RequestURI, int64(pushedTTL.Seconds())}, nil
}

// Pull returns the query that an app pushed, and [AuthParams.PushedUntil]. Only an
// answer spends the URI, so that a reload works (RFC 9126 §4). Errors are for the
// user: there is no way back to the app yet.
func (is *Issuer) Pull(ctx context.Context, appID, requestURI string) (query string, until int64, err error) {
	const invalidRequestURI = "invalid_request_uri"
	s := is.begin()
	v, err := is.awaitValue(ctx, s, pushedName(requestURI))
	pusher, query, _ := strings.Cut(string(v.data), " ")
	switch {
	case err != nil:
		return "", 0, err
	case v.used:
		return "", 0, Errorf(invalidRequestURI, "the request_uri was used already; push the request again")
	case !v.found:
		return "", 0, Errorf(invalidRequestURI, "the request_uri is unknown or has expired; it lasts %.0f seconds", pushedTTL.Seconds())
	case appID != pusher:
		return "", 0, Errorf(invalidRequestURI, "client_id is missing, or is not the app that pushed this request_uri")
	}
	app, err := s.holderApp(appID)
	if err != nil {
		return "", 0, err
	}
	if app != nil && is.revokedSince(app, time.UnixMilli(v.stored.Expires).Add(-pushedTTL).Unix()) {
		return "", 0, ErrSuperseded
	}
	return query, s.now.Add(pushedWait).UnixMilli(), nil
}
