package issuer

import (
	"errors"
	"fmt"
	"strings"
)

// The error codes of RFC 6749, 6750, 8707, 9449 and OpenID Connect that callers act on.
const (
	InvalidRequest    = "invalid_request"
	InvalidClient     = "invalid_client"
	InvalidToken      = "invalid_token"
	InsufficientScope = "insufficient_scope"
	InvalidProof      = "invalid_dpop_proof"
	Unavailable       = "temporarily_unavailable"

	invalidGrant       = "invalid_grant"
	invalidScope       = "invalid_scope"
	invalidTarget      = "invalid_target"
	unauthorizedClient = "unauthorized_client"
	accessDenied       = "access_denied"
	loginRequired      = "login_required"
)

// Error keeps apart what the protocol says, what the app's developer is told,
// and what only the operator may see.
type Error struct {
	Code        string
	Description string // only the characters that RFC 6749 §5.2 allows
	Cause       error  // for the log; never sent
}

func (e *Error) Error() string {
	if e.Cause != nil {
		return e.Cause.Error()
	}
	return e.Description
}

func (e *Error) Unwrap() error { return e.Cause }

// Errorf returns an [*Error]. Pass what a client sent as %.80s or the like.
func Errorf(code, format string, args ...any) error {
	printable := func(r rune) rune {
		if r < ' ' || r > '~' || r == '"' || r == '\\' {
			return '?'
		}
		return r
	}
	return &Error{Code: code, Description: strings.Map(printable, fmt.Sprintf(format, args...))}
}

// AsError returns the [*Error] in err. Any other failure is ours, not the
// client's, and must not make it throw its tokens away: it is Unavailable.
func AsError(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	return &Error{Code: Unavailable, Description: "the server cannot complete this now; send the same request again shortly", Cause: err}
}

// unavailable is [AsError] for an error that may be nil.
func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return AsError(err)
}
