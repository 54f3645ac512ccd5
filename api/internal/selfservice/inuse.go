package selfservice

// Anybody can make the server fetch documents, so the caches favour the apps that are in
// use. A replica learns of those as it issues tokens. If a flood makes it turn a fetch away,
// it also scans the store for the apps that got their grants elsewhere, or before it started.

import (
	"context"
	"log/slog"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// These pauses after a scan bound how often a flood can make us read every grant.
const (
	pauseAfterScan       = 10 * time.Minute
	pauseAfterFailedScan = time.Minute
)

// Used records that an app got tokens for a user. It never blocks.
func (f *Fetcher) Used(app *registry.App) {
	if app.Door == registry.DoorDocuments {
		f.documents.Keep(app.ID)
	}
}

// requestScan asks Run for a scan, and never blocks.
func (f *Fetcher) requestScan() {
	select {
	case f.scanWanted <- struct{}{}:
	default: // A request is waiting already.
	}
}

// Run makes the scans that are asked for, until ctx ends.
func (f *Fetcher) Run(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-f.scanWanted:
		}
		pause := pauseAfterScan
		if err := f.scanGrants(ctx); err != nil && ctx.Err() == nil {
			f.Audit(ctx, "store_error", slog.String("error", err.Error()))
			pause = pauseAfterFailedScan
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}

// scanGrants learns from the store which document apps are in use.
func (f *Fetcher) scanGrants(ctx context.Context) error {
	if !f.Issuer.Policy().Open(registry.DoorDocuments) {
		return nil
	}
	return f.Issuer.Grants(ctx, "", "", func(grant issuer.Access) error {
		if strings.HasPrefix(grant.AppID, "https://") {
			f.documents.Keep(grant.AppID)
		}
		return nil
	})
}
