package admin

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin/internal/sqlregistry"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	syncEvery         = 200 * time.Millisecond
	removeUnusedEvery = time.Hour

	// registryDownAfter is how long the SQL registry may go unread before it is taken to be down.
	registryDownAfter = time.Second
)

// HasRegistry reports whether a has a SQL registry, without which it can keep no managed app.
func (a *Admin) HasRegistry() bool { return a.opt.Registry != nil }

// Attach makes a server's issuer find the apps in the SQL registry, and report their use.
// It does nothing without a registry, or if the issuer has a source of managed apps already.
func (a *Admin) Attach() {
	if a.opt.Issuer == nil || a.opt.Registry == nil || a.opt.Issuer.Hooks().Managed != nil {
		return
	}
	a.opt.Issuer.UpdateHooks(func(hooks *issuer.Hooks) {
		hooks.Managed = a.Managed()
		earlier := hooks.Used
		hooks.Used = func(app *registry.App) {
			a.Used(app)
			if earlier != nil {
				earlier(app)
			}
		}
	})
}

// Run does a server's background work on the SQL registry until ctx ends: it reads what others have changed,
// saves first uses, and removes unused registrations. Without a registry it returns at once.
func (a *Admin) Run(ctx context.Context, log *slog.Logger) {
	if a.opt.Registry == nil {
		return
	}
	var wg sync.WaitGroup
	wg.Go(func() { a.followRegistry(ctx, log) })
	wg.Go(func() { a.tidyRegistry(ctx, log) }) // It runs apart, since a long clean-up must not hold up the reading.
	wg.Wait()
}

// followRegistry keeps the apps in memory current, and logs when an outage begins and ends.
func (a *Admin) followRegistry(ctx context.Context, log *slog.Logger) {
	var lastErr error
	every(ctx, syncEvery, func() {
		err := a.opt.Registry.Sync(ctx)
		// Lost data is logged even within an outage, since waiting will not end that.
		newlyLost := errors.Is(err, sqlregistry.ErrDataLost) && !errors.Is(lastErr, sqlregistry.ErrDataLost)
		switch {
		case err != nil && (lastErr == nil || newlyLost) && ctx.Err() == nil:
			log.Error("cannot read the registry; the managed apps that are known go on working", "error", err)
		case err == nil && lastErr != nil:
			log.Info("the registry is back")
		}
		lastErr = err
	})
}

// tidyRegistry saves first uses, and now and then removes the registrations that have had none.
func (a *Admin) tidyRegistry(ctx context.Context, log *slog.Logger) {
	var removedAt time.Time
	every(ctx, syncEvery, func() {
		if _, synced := a.opt.Registry.Status(); time.Since(synced) > registryDownAfter {
			return
		}
		if err := a.SaveUses(ctx); err != nil {
			return // The uses are kept for the next try.
		}
		if time.Since(removedAt) < removeUnusedEvery {
			return
		}
		removedAt = time.Now()
		if err := a.RemoveUnused(ctx); err != nil && ctx.Err() == nil {
			log.Warn("unused registrations stay for now", "error", err)
		}
	})
}

// every calls work after each interval until ctx ends.
func every(ctx context.Context, interval time.Duration, work func()) {
	tick := time.Tick(interval)
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			work()
		}
	}
}
