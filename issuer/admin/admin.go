// Package admin holds the rules for changing apps and users, and for revoking
// what they hold. Commands, the admin API, the developer page and registration
// all call it. It knows nothing of HTTP or of flags.
package admin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Options wire an [Admin]. A server gives an Issuer, and a command a Folder.
// The rest is optional.
type Options struct {
	Issuer   *issuer.Issuer
	Folder   Folder
	Registry *Registry
	Audit    issuer.Audit

	// Config gives a command the issuer's URL, the users, the policy and the source of
	// documents, as servers have them. Without it, no change is checked against those.
	Config func() (*issuer.Config, error)

	// Settle is how long other servers may go on with an app or user that has changed.
	Settle time.Duration
	// Progress is told the number of grants that a revocation has ended so far.
	Progress func(grants int)
	// Outside returns the subjects that the name of a user who is not in the
	// users file may stand for, and none for a name of no known source.
	Outside func(name string) ([]string, error)
}

// Folder is a data folder as a command has it: open to changes, and with a
// store that is opened only if there is need.
type Folder interface {
	Apps() (*registry.Apps, error)
	// Update replaces a file with what change makes of it, in one step.
	Update(name string, change func(old []byte) ([]byte, error)) error
	// EnsureKey makes a signing key for an algorithm that has none.
	EnsureKey(alg string) error
	// Issuer returns one on the store that servers use, or [ErrNeverServed].
	Issuer(ctx context.Context) (*issuer.Issuer, error)
	// Confirm returns once what was written to that store will stay written.
	Confirm(ctx context.Context) error
}

// Admin is safe for concurrent use. On a server, a change that has begun goes on
// when its context ends. Every call is safe to repeat.
type Admin struct {
	opt  Options
	used sync.Map // the ids of apps whose first use is yet to be written
}

// New returns an Admin.
func New(opt Options) *Admin { return &Admin{opt: opt} }

var (
	// ErrNeverServed means that no server has run on a folder, so nothing was issued.
	ErrNeverServed = errors.New("no server has run on this data folder")

	// ErrIncomplete is in the error of a call that made its change, if it had one
	// to make, but could not revoke all that it should.
	ErrIncomplete = errors.New("the revocation is not complete")
)

// Reason says why a call was refused.
type Reason int

// The reasons for a [Refusal].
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
	return &Refusal{reason, field, field + ": " + fmt.Sprintf(format, args...)}
}

type callerKey struct{}

// By returns a context whose changes are recorded as the work of caller.
func By(ctx context.Context, caller string) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

// Naming returns an audit that adds the caller from [By] to each event.
func Naming(audit issuer.Audit) issuer.Audit {
	return func(ctx context.Context, event string, attrs ...slog.Attr) {
		if caller, ok := ctx.Value(callerKey{}).(string); ok {
			attrs = append(attrs, slog.String("by", caller))
		}
		audit(ctx, event, attrs...)
	}
}

func (a *Admin) audit(ctx context.Context, event string, attrs ...slog.Attr) {
	if a.opt.Audit != nil {
		Naming(a.opt.Audit)(ctx, event, attrs...)
	}
}

// lasting keeps a client who hangs up from leaving a change half made. A
// command can be interrupted, and then says so.
func (a *Admin) lasting(ctx context.Context) context.Context {
	if a.opt.Folder != nil {
		return ctx
	}
	return context.WithoutCancel(ctx)
}

func (a *Admin) issuer(ctx context.Context) (*issuer.Issuer, error) {
	if a.opt.Folder != nil {
		return a.opt.Folder.Issuer(ctx)
	}
	return a.opt.Issuer, nil
}

// policyIssuer returns an issuer that treats apps as the servers do, as far as that is
// known. It may have no store.
func (a *Admin) policyIssuer() (*issuer.Issuer, error) {
	if a.opt.Issuer != nil {
		return a.opt.Issuer, nil
	}
	config := &issuer.Config{}
	if a.opt.Config != nil {
		var err error
		config, err = a.opt.Config()
		if err != nil {
			return nil, err
		}
	}
	return issuer.New(func() *issuer.Config { return config }, nil, time.Now, nil), nil
}

func (a *Admin) fileApps() (*registry.Apps, error) {
	if a.opt.Folder != nil {
		return a.opt.Folder.Apps()
	}
	return a.opt.Issuer.Config().Apps, nil
}

func (a *Admin) now() time.Time {
	if a.opt.Issuer != nil {
		return a.opt.Issuer.Now()
	}
	return time.Now()
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
