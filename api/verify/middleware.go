package verify

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/dpop"
	"github.com/tokenmint/tokenmint/issuer/token"
)

var (
	errNoToken = errors.New("send an access token in the header 'Authorization: Bearer'")
	errRequest = errors.New("send exactly one access token")
	errProof   = errors.New("invalid proof")
)

// acceptedToken is what Require leaves in a request's context.
type acceptedToken struct {
	verifier *Verifier
	raw      string
	claims   *token.Claims
}

type acceptedTokenKey struct{}

// acceptedIn returns the token that Require accepted, or the zero value.
func acceptedIn(ctx context.Context) acceptedToken {
	accepted, _ := ctx.Value(acceptedTokenKey{}).(acceptedToken)
	return accepted
}

// FromContext returns the claims that [Verifier.Require] verified, or nil.
func FromContext(ctx context.Context) *token.Claims { return acceptedIn(ctx).claims }

// Require returns a middleware that lets a request through only if its
// Authorization header holds a good token with every one of scopes, and a token
// that is bound to a key comes with its proof (RFC 9449 §7). Otherwise it
// responds as RFC 6750 §3 says. In Echo, pass it to echo.WrapMiddleware.
func (v *Verifier) Require(scopes ...string) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			scheme, credentials, _ := strings.Cut(r.Header.Get("Authorization"), " ")
			raw := strings.TrimSpace(credentials)
			usesDPoP := strings.EqualFold(scheme, "DPoP")

			var claims *token.Claims
			var err error
			switch {
			case !usesDPoP && !strings.EqualFold(scheme, "Bearer"):
				err = errNoToken
			case raw == "" || len(r.Header["Authorization"]) > 1:
				err = errRequest
			case usesDPoP:
				claims, err = v.verifyBound(r, raw, scopes)
			default:
				claims, err = v.Verify(r.Context(), raw, scopes...)
			}
			if err != nil {
				v.refuse(w, err, usesDPoP, scopes)
				return
			}
			accepted := acceptedToken{verifier: v, raw: raw, claims: claims}
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), acceptedTokenKey{}, accepted)))
		})
	}
}

// Recheck tells a handler that stays open, such as a stream, whether it may go
// on. Given the context of a request that Require let through, it fails once
// the token is revoked or its key withdrawn, or the list is too old. It gives
// [ErrExpired] only [token.MaxLeeway] after the token's expiry, when the list
// stops covering it. It is cheap enough to call several times a second.
func (v *Verifier) Recheck(ctx context.Context) error {
	claims, err := v.checkSignature(ctx, acceptedIn(ctx).raw)
	if err != nil {
		return err
	}
	if err := v.checkRevocation(ctx, claims); err != nil {
		return err
	}
	if v.expired(claims, token.MaxLeeway) {
		return ErrExpired
	}
	return nil
}

// verifyBound is [Verifier.Verify] for a token that came under the DPoP scheme.
// It spends the request's proof, unless the request is refused.
func (v *Verifier) verifyBound(r *http.Request, raw string, scopes []string) (*token.Claims, error) {
	claims, err := v.checkToken(r.Context(), raw)
	if err != nil {
		return nil, err
	}
	// Where one Require lies within another, the outer one has spent the proof.
	outer := acceptedIn(r.Context())
	alreadySpent := outer.verifier == v && outer.raw == raw
	var proof *dpop.Proof
	if !alreadySpent {
		proof, err = v.spendProof(r, raw, claims)
		if err != nil {
			return nil, err
		}
	}
	if err := checkScopes(claims, scopes); err != nil {
		v.proofs.Refund(proof)
		return nil, err
	}
	return claims.Clone(), nil
}

// spendProof checks the request's proof against a verified token, and uses it up.
func (v *Verifier) spendProof(r *http.Request, raw string, claims *token.Claims) (*dpop.Proof, error) {
	switch {
	case claims.Confirmation.JKT == "":
		return nil, fmt.Errorf("%w: the token is not bound to a key; send it as 'Authorization: Bearer'", ErrInvalid)
	case v.config.PublicURL == "":
		return nil, fmt.Errorf("%w: this API cannot check DPoP proofs until it is given its public URL", errProof)
	}
	proof, err := v.proofs.SpendWithToken(dpop.Request{
		Proofs: r.Header.Values("DPoP"),
		Method: r.Method,
		URL:    v.publicURLOf(r),
		Token:  raw,
		Now:    v.config.Now(),
	}, claims)
	switch {
	case err == nil:
		return proof, nil
	case errors.Is(err, dpop.ErrFull):
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	case errors.Is(err, dpop.ErrBinding):
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return nil, fmt.Errorf("%w: %w", errProof, err)
}

// publicURLOf returns the URL that the app called. It takes the path from
// RequestURI, which http.StripPrefix and its like leave alone.
func (v *Verifier) publicURLOf(r *http.Request) string {
	sent, err := url.ParseRequestURI(r.RequestURI)
	if err != nil {
		sent = r.URL
	}
	return v.config.PublicURL + "/" + strings.TrimPrefix(sent.EscapedPath(), "/")
}
