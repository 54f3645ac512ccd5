package storerecord

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// Unmoved says which of the folder's SQLite files hold live data, although the settings name other databases.
// A restore into the folder renames the files whose data it has moved, so they no longer count.
type Unmoved struct{ Store, Registry bool }

// HasUnusedStore reports whether the folder has an embedded store that the settings do not name.
func HasUnusedStore(s *settings.Settings, dir *datadir.Dir) bool {
	return s.Redis != "" && dir.Has(storedb.File)
}

// HasUnusedRegistry reports whether the folder has a SQLite registry that the settings do not name.
func HasUnusedRegistry(s *settings.Settings, dir *datadir.Dir) bool {
	return s.Registry != registrydb.SQLite && dir.Has(registrydb.File)
}

// FindUnmoved looks into the SQLite files that the settings do not name. Its error is about those that it cannot read.
func FindUnmoved(ctx context.Context, s *settings.Settings, dir *datadir.Dir, installation string) (Unmoved, error) {
	var u Unmoved
	var storeErr, registryErr error
	if HasUnusedStore(s, dir) {
		u.Store, storeErr = embeddedStoreHoldsData(ctx, dir, installation)
	}
	if HasUnusedRegistry(s, dir) {
		u.Registry, registryErr = sqliteRegistryHoldsApps(ctx, dir)
	}
	if err := errors.Join(storeErr, registryErr); err != nil {
		return u, fmt.Errorf("the folder has a SQLite file that is not in use, and may hold data that was not moved: %w", err)
	}
	return u, nil
}

func embeddedStoreHoldsData(ctx context.Context, dir *datadir.Dir, installation string) (bool, error) {
	store, err := storedb.OpenEmbedded(ctx, dir, installation)
	if err != nil {
		return false, err
	}
	defer store.Close()
	return transfer.HoldsData(ctx, time.Now(), store)
}

func sqliteRegistryHoldsApps(ctx context.Context, dir *datadir.Dir) (bool, error) {
	db, err := registrydb.Open(registrydb.SQLite, dir, "")
	if err != nil {
		return false, err
	}
	defer db.Close()
	return db.HoldsApps(ctx)
}

// Err says what was left behind, and names the commands that move it or give it up. It is nil if nothing was.
func (u Unmoved) Err(s *settings.Settings, dir *datadir.Dir) error {
	store := dir.Path(storedb.File)
	registry := dir.Path(registrydb.File)
	var what, backupFlags, restoreFlags, files string
	switch {
	case u.Store && u.Registry:
		what = storedb.File + " holds live grants or revocations, and " + registrydb.File + " managed apps,"
		backupFlags = "--redis '' --registry sqlite"
		files = store + "* " + registry + "*"
	case u.Store:
		what = storedb.File + " holds live grants or revocations"
		backupFlags = "--redis ''"
		files = store + "*"
	case u.Registry:
		what = registrydb.File + " holds managed apps"
		backupFlags = "--registry sqlite"
		restoreFlags = " --keep-store"
		files = registry + "*"
	default:
		return nil
	}
	firstStep := "stop the servers"
	if u.Registry && s.Registry == "" {
		firstStep += " and set registry"
	}
	return fmt.Errorf("%s which servers with these settings do not see; to move them, %s, then run "+
		"`tokenmint backup FILE %s` and `tokenmint restore FILE%s`; "+
		"to give them up, or if they were moved from another folder, run `rm %s`",
		what, firstStep, backupFlags, restoreFlags, files)
}
