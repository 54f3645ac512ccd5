// Package issuer holds the rules of OAuth 2 and OpenID Connect, with a file for each
// endpoint or grant type. It knows nothing of HTTP, and declares the [Store] that it needs.
//
// docs/architecture.md defines the project's words, and lists the files to read for an audit.
package issuer

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/attempt"
	"github.com/tokenmint/tokenmint/revocation"
)

// Audit records a security event. Attributes never hold a secret.
type Audit func(ctx context.Context, event string, attrs ...slog.Attr)

// Issuer carries out the protocol's operations. It is safe for concurrent use, and
// any number of them may share a store. Every error from it is an [*Error].
type Issuer struct {
	config func() *Config
	now    func() time.Time
	audit  Audit

	store    Store
	can      abilities
	list     *revocation.Mirror
	attempts attempt.Tracker

	hooks         atomic.Pointer[Hooks]
	updatingHooks sync.Mutex
}

// New returns an Issuer that calls config for the current files at each operation.
//
// The store should be a [FullStore]. If it is not, New logs the features that are off
// with [slog.Warn]. It may be nil if the issuer will only look up apps and their policy.
//
// A nil now means [time.Now], and a nil audit writes events to the default [slog.Logger].
func New(config func() *Config, store Store, now func() time.Time, audit Audit) *Issuer {
	if now == nil {
		now = time.Now
	}
	if audit == nil {
		audit = logEvent
	}
	is := &Issuer{
		config: config,
		now:    now,
		audit:  audit,
		store:  store,
		can:    abilitiesOf(store),
		list:   revocation.NewMirror(store, now),
	}
	is.hooks.Store(&Hooks{})
	return is
}

func logEvent(ctx context.Context, event string, attrs ...slog.Attr) {
	slog.With("event", event).LogAttrs(ctx, slog.LevelInfo, "audit", attrs...)
}

// Config returns the files now in force.
func (is *Issuer) Config() *Config { return is.config() }

// Now reads the issuer's clock.
func (is *Issuer) Now() time.Time { return is.now() }

// List returns the issuer's copy of the revocation list. A server must Run it.
func (is *Issuer) List() *revocation.Mirror { return is.list }

// Ready reports whether tokens can be issued.
func (is *Issuer) Ready(ctx context.Context) error { return unavailable(is.store.Ready(ctx)) }

// Flush waits until the store knows of every code and token that this issuer
// answered with 503, and reports whether it does. Call it before exiting.
func (is *Issuer) Flush(ctx context.Context) bool { return is.attempts.Flush(ctx) }

// snapshot fixes the files, the hooks and the time for one operation, so that a reload
// cannot fall between two of its checks. Its methods never visit the store.
type snapshot struct {
	*Config
	hooks *Hooks
	now   time.Time
}

func (is *Issuer) snapshot() snapshot {
	config := is.config()
	return snapshot{Config: config, hooks: is.hooksUnder(config), now: is.now()}
}
