package backup

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// movedSuffix ends the name of a SQLite file whose data is now in another database.
const movedSuffix = ".moved"

// oldFiles has the ids in a backup, by which a restore tells whether it has moved all that the folder's unused SQLite files hold.
// Each set is nil if there is no such file.
type oldFiles struct {
	grants map[grantPrefix]struct{}
	apps   map[string]struct{}
}

// grantPrefix is enough of a grant's id to tell it from all others, in half of the memory.
type grantPrefix [8]byte

func findOldFiles(in Installation, request Request) *oldFiles {
	old := &oldFiles{}
	if !request.KeepStore && storerecord.HasUnusedStore(in.Settings, in.Dir) {
		old.grants = map[grantPrefix]struct{}{}
	}
	if !request.KeepRegistry && storerecord.HasUnusedRegistry(in.Settings, in.Dir) {
		old.apps = map[string]struct{}{}
	}
	return old
}

func (old *oldFiles) noteGrants(grants []issuer.Grant) {
	if old.grants == nil {
		return
	}
	for i := range grants {
		old.grants[grantPrefix(grants[i].ID[:])] = struct{}{}
	}
}

func (old *oldFiles) noteApp(id string) {
	if old.apps != nil {
		old.apps[id] = struct{}{}
	}
}

// setOldFilesAside renames each unused SQLite file whose grants or apps have all been moved. Under its
// old name it would count as left behind, and a server that lacks the new settings would start on its stale data.
func (r *restore) setOldFilesAside(ctx context.Context) error {
	if r.old.grants != nil {
		if err := r.setAside(storedb.File, "grants", func() (int, error) { return r.countUnmovedGrants(ctx) }); err != nil {
			return err
		}
	}
	if r.old.apps != nil {
		return r.setAside(registrydb.File, "managed apps", func() (int, error) { return r.countUnmovedApps(ctx) })
	}
	return nil
}

func (r *restore) setAside(name, things string, countUnmoved func() (int, error)) error {
	unmoved, err := countUnmoved()
	if err != nil {
		r.Say("Warning: %s stays in the folder, since it cannot be compared with the backup: %v.", name, err)
		return nil
	}
	if unmoved > 0 {
		r.Say("Warning: %s has %s that the backup lacks (%d), and they were not moved. `tokenmint doctor` says what to do.",
			name, things, unmoved)
		return nil
	}
	for _, suffix := range []string{"", "-wal", "-shm"} { // SQLite finds the other two by the name of the first.
		err := os.Rename(r.Dir.Path(name+suffix), r.Dir.Path(name+movedSuffix+suffix))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	r.Say("Renamed %s to %s, which nothing uses. Delete it when all is well.", name, name+movedSuffix)
	return nil
}

func (r *restore) countUnmovedGrants(ctx context.Context) (unmoved int, err error) {
	store, err := storedb.OpenEmbedded(ctx, r.Dir, r.Backup.Installation)
	if err != nil {
		return 0, err
	}
	defer store.Close()
	err = store.Grants(ctx, time.Now(), issuer.Filter{}, func(page []issuer.Grant) error {
		for i := range page {
			if _, moved := r.old.grants[grantPrefix(page[i].ID[:])]; !moved && !page[i].Ended {
				unmoved++
			}
		}
		return nil
	})
	return unmoved, err
}

func (r *restore) countUnmovedApps(ctx context.Context) (unmoved int, err error) {
	db, err := registrydb.Open(registrydb.SQLite, r.Dir, r.Backup.Installation)
	if err != nil {
		return 0, err
	}
	defer db.Close()
	err = db.Export(ctx, func(app admin.StoredApp) error {
		if _, moved := r.old.apps[app.ID]; !moved {
			unmoved++
		}
		return nil
	})
	return unmoved, err
}
