package verify

import (
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/dpop"
)

// errorBody repeats the error of a challenge in the response's body.
type errorBody struct {
	Code        string `json:"error"`
	Description string `json:"error_description"`
}

// refuse responds with a challenge in the scheme that the app used (RFC 6750 §3, RFC 9449 §7.1).
func (v *Verifier) refuse(w http.ResponseWriter, err error, usesDPoP bool, scopes []string) {
	if errors.Is(err, ErrUnavailable) {
		respondUnavailable(w, err)
		return
	}
	status, code := statusAndCode(err)
	header := w.Header()

	var params []string
	if code != "" {
		params = append(params, authParam("error", code), authParam("error_description", err.Error()))
	}
	metadataURL := v.metadataURL.Load()
	if len(scopes) > 0 && (metadataURL != nil || status == http.StatusForbidden) {
		params = append(params, authParam("scope", strings.Join(scopes, " ")))
	}
	if metadataURL != nil {
		params = append(params, authParam("resource_metadata", *metadataURL))
		header.Add("Access-Control-Expose-Headers", "WWW-Authenticate")
	}
	header.Set("WWW-Authenticate", challenge(err, usesDPoP, params))

	if code == "" {
		http.Error(w, err.Error(), status)
		return
	}
	header.Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(errorBody{Code: code, Description: err.Error()})
}

// respondUnavailable sends a 503, because on a 401 the app would throw a good token away.
func respondUnavailable(w http.ResponseWriter, err error) {
	// Only a flood of proofs is explained. Any other cause could name the issuer's private address.
	shown := ErrUnavailable
	if errors.Is(err, dpop.ErrFull) {
		shown = err
	}
	w.Header().Set("Retry-After", "1")
	http.Error(w, shown.Error(), http.StatusServiceUnavailable)
}

// statusAndCode returns the HTTP status and the OAuth error code of a refusal.
// A request that had no token gets no code (RFC 6750 §3.1).
func statusAndCode(err error) (status int, code string) {
	switch {
	case errors.Is(err, errNoToken):
		return http.StatusUnauthorized, ""
	case errors.Is(err, errRequest):
		return http.StatusBadRequest, "invalid_request"
	case errors.Is(err, errProof):
		return http.StatusUnauthorized, "invalid_dpop_proof"
	case errors.Is(err, ErrScope):
		return http.StatusForbidden, "insufficient_scope"
	}
	return http.StatusUnauthorized, "invalid_token"
}

// challenge returns the value of WWW-Authenticate. Two schemes share that one
// header, since nginx passes on only the first of several.
func challenge(err error, usesDPoP bool, params []string) string {
	const algs = `algs="` + dpop.Algorithms + `"`
	joined := strings.Join(params, ",")
	switch {
	case usesDPoP:
		return "DPoP" + joined + ", " + algs
	case errors.Is(err, errNeedsProof):
		return "Bearer" + joined + ", DPoP " + algs // RFC 9449 §7.2
	}
	return "Bearer" + joined
}

// authParam returns one parameter of a challenge, with a space before it. A
// character that RFC 6750 §3 does not allow in the value becomes a question mark.
func authParam(name, value string) string {
	quotable := strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || r == '"' || r == '\\' {
			return '?'
		}
		return r
	}, value)
	return " " + name + `="` + quotable + `"`
}
