package admin

import (
	"errors"
	"fmt"
)

var (
	// ErrNeverServed means that no server has run on a folder, so nothing was issued.
	ErrNeverServed = errors.New("no server has run on this data folder")

	// ErrIncomplete is in the error of a call that made its change, if it had one
	// to make, but could not revoke all that it should.
	ErrIncomplete = errors.New("the revocation is not complete")
)

// Reason says why a call was refused.
type Reason int

// These are the reasons for a [Refusal].
const (
	Invalid  Reason = iota // the input breaks a rule
	NotFound               // there is no such app or user
	Conflict               // the id is taken, or the app cannot be changed from here
	Changed                // the app no longer has the version that was named
	Full                   // a cap has been reached
)

// Refusal is the error of a call that changed nothing, through its caller's
// fault. Any other error is an outage.
type Refusal struct {
	Reason Reason
	Field  string // the app's key at fault, if there is one
	Text   string // names the field too, and may quote the caller's input
}

func (r *Refusal) Error() string { return r.Text }

func refuse(reason Reason, format string, args ...any) error {
	return &Refusal{Reason: reason, Text: fmt.Sprintf(format, args...)}
}

func refuseField(reason Reason, field, format string, args ...any) error {
	return &Refusal{Reason: reason, Field: field, Text: field + ": " + fmt.Sprintf(format, args...)}
}

// refusedAs reports whether err is a [Refusal] with a reason.
func refusedAs(err error, reason Reason) bool {
	refusal, ok := errors.AsType[*Refusal](err)
	return ok && refusal.Reason == reason
}
