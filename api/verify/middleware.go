package verify

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/token"
)

type claimsKey struct{}

// FromContext returns the claims that [Verifier.Require] verified, or nil.
func FromContext(ctx context.Context) *token.Claims {
	c, _ := ctx.Value(claimsKey{}).(*token.Claims)
	return c
}

// Require returns a middleware that lets a request through only if its
// Authorization header holds a good token with every one of scopes, and otherwise
// answers as RFC 6750 §3 says. In Echo, pass it to echo.WrapMiddleware.
func (v *Verifier) Require(scopes ...string) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			scheme, raw, _ := strings.Cut(r.Header.Get("Authorization"), " ")
			switch raw = strings.TrimSpace(raw); {
			case !strings.EqualFold(scheme, "Bearer"):
				w.Header().Set("WWW-Authenticate", "Bearer") // no error code when nothing was tried
				http.Error(w, "send an access token in the header 'Authorization: Bearer'", http.StatusUnauthorized)
				return
			case raw == "" || len(r.Header["Authorization"]) > 1:
				refuse(w, http.StatusBadRequest, "invalid_request", "send exactly one access token", "")
				return
			}
			switch c, err := v.Verify(r.Context(), raw, scopes...); {
			case err == nil:
				next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), claimsKey{}, c)))
			case errors.Is(err, ErrUnavailable):
				// Not a 401, on which the app would throw a good token away.
				w.Header().Set("Retry-After", "1")
				http.Error(w, ErrUnavailable.Error(), http.StatusServiceUnavailable)
			case errors.Is(err, ErrScope):
				refuse(w, http.StatusForbidden, "insufficient_scope", err.Error(), strings.Join(scopes, " "))
			default:
				refuse(w, http.StatusUnauthorized, "invalid_token", err.Error(), "")
			}
		})
	}
}

func refuse(w http.ResponseWriter, status int, code, description, scope string) {
	challenge := `Bearer error="` + code + `", error_description="` + quotable(description) + `"`
	if scope != "" {
		challenge += `, scope="` + quotable(scope) + `"`
	}
	w.Header().Set("WWW-Authenticate", challenge)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(struct {
		Code        string `json:"error"`
		Description string `json:"error_description"`
	}{code, description})
}

func quotable(s string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || r == '"' || r == '\\' {
			return '?'
		}
		return r
	}, s)
}
