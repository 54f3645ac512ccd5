// Package admin holds the rules for changing apps and users, and for revoking
// what they hold. Commands, the admin API, the developer page and registration
// all call it. It knows nothing of HTTP or of flags.
//
// An app is kept either in the apps file or, if it is managed, in the SQL [Registry]. A
// change is checked, then written in one step, and only then followed by a revocation.
package admin

import (
	"context"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Options wire an [Admin]. A server gives an Issuer, and a command gives a Folder.
// The other fields are optional.
type Options struct {
	Issuer   *issuer.Issuer
	Folder   Folder
	Registry *Registry
	Audit    issuer.Audit

	// PolicyIssuer gives a command an issuer with the servers' URL, users and hooks. It
	// needs no store. Without it, no change is checked against those.
	PolicyIssuer func() (*issuer.Issuer, error)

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
	// Apps reads the apps file.
	Apps() (*registry.Apps, error)
	// Update replaces a file with what change makes of it, in one step.
	Update(name string, change func(old []byte) ([]byte, error)) error
	// EnsureKey makes a signing key for an algorithm that has none.
	EnsureKey(alg string) error
	// Issuer returns an issuer on the store that servers use, or [ErrNeverServed].
	Issuer(ctx context.Context) (*issuer.Issuer, error)
	// Confirm returns once what was written to that store will stay written.
	Confirm(ctx context.Context) error
}

// Admin changes apps and users. It is safe for concurrent use, and every call is safe
// to repeat. On a server, a change that has begun goes on when its context ends.
type Admin struct {
	opt  Options
	used sync.Map // the ids of apps whose first use is yet to be written
}

// New returns an Admin.
func New(opt Options) *Admin { return &Admin{opt: opt} }

// detach keeps a client that hangs up from leaving a change half made. A command's
// context stays as it is, since a command that is interrupted can say so.
func (a *Admin) detach(ctx context.Context) context.Context {
	if a.opt.Folder != nil {
		return ctx
	}
	return context.WithoutCancel(ctx)
}

// issuer returns an issuer that has the servers' store. For a command, it may fail with [ErrNeverServed].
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
	if a.opt.PolicyIssuer != nil {
		return a.opt.PolicyIssuer()
	}
	withoutPolicy := &issuer.Config{}
	return issuer.New(func() *issuer.Config { return withoutPolicy }, nil, time.Now, nil), nil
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

// pause waits for d, or until ctx ends.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
