package issuer

import (
	"context"
	"crypto/rand"
	"net/netip"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
)

// PushedPrefix begins every request_uri that [Issuer.Push] gives (RFC 9126 §2.2).
const PushedPrefix = "urn:ietf:params:oauth:request_uri:"

const (
	pushedTTL  = time.Minute      // for the browser to arrive
	pushedWait = 30 * time.Minute // and then for the user to decide
)

// Pushed is the reply of RFC 9126 §2.2.
type Pushed struct {
	RequestURI string `json:"request_uri"`
	ExpiresIn  int64  `json:"expires_in"`
}

// pushedName names the value of a pushed request, whose data is the app's id, a space and
// the query. The name needs no app, since the URI alone is unguessable.
func pushedName(requestURI string) singleuse.Name {
	return singleuse.Name{Kind: "pushed/1", ID: requestURI}
}

// Push checks an authorization request from an app that has authenticated, and
// keeps query, its parameters as text, for [Issuer.Pull] (RFC 9126 §2.1).
func (is *Issuer) Push(ctx context.Context, from netip.Addr, cb Callback, p AuthParams, query string) (*Pushed, error) {
	if p.RequestURI != "" {
		return nil, Errorf(InvalidRequest, "request_uri cannot be pushed; send the parameters themselves")
	}
	s := is.snapshot()
	p.RequestURI = PushedPrefix + rand.Text()
	p.PushedUntil = s.now.Add(pushedWait).UnixMilli()
	if _, err := is.Authorize(cb, p); err != nil {
		return nil, err
	}
	data := []byte(cb.App.ID + " " + query)
	if err := is.putPending(ctx, s, cb.App, from, pushedName(p.RequestURI), data, s.now.Add(pushedTTL)); err != nil {
		return nil, err
	}
	return &Pushed{RequestURI: p.RequestURI, ExpiresIn: int64(pushedTTL.Seconds())}, nil
}

// Pull returns the query that an app pushed, and [AuthParams.PushedUntil]. Only a
// decision uses the URI up, so that a reload works (RFC 9126 §4). Errors are for the
// user, since no redirect URI is known yet.
func (is *Issuer) Pull(ctx context.Context, appID, requestURI string) (query string, until int64, err error) {
	const invalidRequestURI = "invalid_request_uri"
	s := is.snapshot()
	request, err := is.values(s).Await(ctx, pushedName(requestURI))
	if err != nil {
		return "", 0, unavailable(err)
	}
	pushedBy, query, _ := strings.Cut(string(request.Data), " ")
	switch {
	case request.Used:
		return "", 0, Errorf(invalidRequestURI, "the request_uri was used already; push the request again")
	case !request.Found:
		return "", 0, Errorf(invalidRequestURI, "the request_uri is unknown or has expired; it lasts %.0f seconds", pushedTTL.Seconds())
	case appID != pushedBy:
		return "", 0, Errorf(invalidRequestURI, "client_id is missing, or is not the app that pushed this request_uri")
	}

	app, err := s.appOfToken(appID)
	if err != nil {
		return "", 0, err
	}
	pushedAt := request.Expires().Add(-pushedTTL)
	if app != nil && is.revokedSince(app, pushedAt.Unix()) {
		return "", 0, ErrSuperseded
	}
	return query, s.now.Add(pushedWait).UnixMilli(), nil
}
