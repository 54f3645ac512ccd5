package backup

// A restore first makes every check, and writes nothing until all have passed. It then flags the folder and the store as being
// restored, which keeps servers and commands off them, and lifts the flags last. Whatever lies between can be done again.

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/gofrs/flock"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup/auditlog"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup/backupfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// Request says what to restore.
type Request struct {
	Backup  *backupfile.Reader
	Changes *auditlog.Changes // what to withdraw again; it is empty without a log

	// These leave a database as it is, so that the other can be restored or moved alone.
	KeepStore, KeepRegistry bool
}

// restore is one run of a restore.
type restore struct {
	Installation
	Request
	databases

	earlier unfinished // what an interrupted run has left in the folder
	plan    *plan
	old     *oldFiles
	copied  backupfile.Counts
}

// unfinished is the content of [storerecord.RestoringFile].
type unfinished struct {
	Version int `json:"version"`

	Store    bool     `json:"store,omitempty"`    // whether the restore fills a store
	Registry string   `json:"registry,omitempty"` // the id of the SQL registry that it fills, whose apps are therefore no live data
	Files    []string `json:"files,omitempty"`    // the files that it takes from the backup
}

const (
	unfinishedVersion = 1

	// restoreLock is the file whose lock keeps two restores out of one folder.
	restoreLock = ".lock-restore"
)

// Restore puts a backup into the folder and the databases that the settings name. It returns how much it has put there.
func (in Installation) Restore(ctx context.Context, request Request) (backupfile.Counts, error) {
	r := &restore{Installation: in, Request: request}
	defer r.close()
	if err := r.check(ctx); err != nil {
		return r.copied, err
	}
	lock := flock.New(in.Dir.Path(restoreLock))
	locked, err := lock.TryLock()
	if err != nil {
		return r.copied, fmt.Errorf("cannot change the data folder: %w; restore into one that is writable", err)
	}
	if !locked {
		return r.copied, fmt.Errorf("another restore into %s is running; let it finish", in.Dir.Path(""))
	}
	defer lock.Close()
	if err := r.write(ctx); err != nil {
		return r.copied, fmt.Errorf("%w\nThe restore is unfinished, and no server will start on it. Run the same command again", err)
	}
	_ = os.Remove(lock.Path()) // If root has made the file, it would keep the folder's owner from restoring.
	return r.copied, nil
}

// check refuses a restore that would lose anything.
func (r *restore) check(ctx context.Context) (err error) {
	if storerecord.ServersAreRunning(r.Dir) {
		return fmt.Errorf("a server is running from %s; stop every server of the installation first", r.Dir.Path(""))
	}
	if err := r.readUnfinished(); err != nil {
		return err
	}
	r.plan, err = r.planFiles(r.Backup, r.earlier.Files)
	if err != nil {
		return err
	}
	r.Settings = r.plan.settings
	if err := r.checkPassphrase(); err != nil {
		return err
	}
	return r.checkDatabases(ctx)
}

func (r *restore) readUnfinished() error {
	data, err := r.Dir.Read(storerecord.RestoringFile)
	if err != nil || data == nil {
		return err
	}
	if json.Unmarshal(data, &r.earlier) != nil || r.earlier.Version != unfinishedVersion {
		return fmt.Errorf("%s is damaged or of a newer version; restore into an empty folder", r.Dir.Path(storerecord.RestoringFile))
	}
	return nil
}

// write does all that changes the folder and the databases.
func (r *restore) write(ctx context.Context) error {
	steps := []func(context.Context) error{
		r.begin,
		func(context.Context) error { return r.plan.writeFiles() },
		r.importApps,
		r.importStore,
		r.repeatWithdrawals,
		r.setOldFilesAside,
		r.recordDatabases,
		r.finish,
	}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	for _, name := range r.plan.kept {
		r.Say("Kept the folder's %s, which differs from the backup's. To get that one, restore into an empty folder "+
			"with --keep-store --keep-registry.", name)
	}
	for _, sentence := range r.plan.moved {
		r.Say("%s", sentence)
	}
	return nil
}

// begin flags the folder and then the store, which it also empties.
func (r *restore) begin(ctx context.Context) error {
	state := r.earlier
	state.Version = unfinishedVersion
	state.Files = r.plan.names()
	state.Store = !r.KeepStore
	if !r.KeepRegistry {
		state.Registry = r.registryID()
	}
	if err := r.Dir.Update(storerecord.RestoringFile, func([]byte) ([]byte, error) { return json.Marshal(state) }); err != nil {
		return err
	}
	if err := r.openMissingDatabases(ctx); err != nil {
		return err
	}
	r.old = findOldFiles(r.Installation, r.Request)
	if r.KeepStore {
		return nil
	}
	// The store's flag names the SQL registry too, so that a run from another folder can finish the job.
	return r.store.BeginRestore(ctx, r.Backup.Sum[:idDigits]+state.Registry)
}

// idDigits is the length of the id of a backup or a database.
const idDigits = 16

// registryID identifies the SQL registry that the settings name. It is empty if they name none.
func (r *restore) registryID() string {
	switch {
	case r.Settings.Registry == registrydb.SQLite:
		return shortHash(r.Dir.Path(registrydb.File))
	case r.registry != nil:
		return shortHash(r.registry.Name + searchPath(r.Settings.Registry))
	}
	return ""
}

func shortHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])[:idDigits]
}

func (r *restore) importApps(ctx context.Context) error {
	if r.KeepRegistry || r.registry == nil {
		return nil
	}
	return r.registry.Import(ctx, func(yield func(admin.StoredApp, error) bool) {
		errStopped := errors.New("the import has stopped")
		err := r.Backup.Apps(ctx, func(app admin.StoredApp) error {
			r.old.noteApp(app.ID)
			r.copied.Apps++
			r.Progress(r.copied)
			if !yield(app, nil) {
				return errStopped
			}
			return nil
		})
		if err != nil && !errors.Is(err, errStopped) {
			yield(admin.StoredApp{}, err)
		}
	})
}

func (r *restore) importStore(ctx context.Context) error {
	if r.KeepStore {
		return nil
	}
	now := time.Now()
	err := r.store.Import(ctx, now, func(visit func(transfer.Page) error) error {
		return r.Backup.Pages(ctx, func(page transfer.Page) error {
			r.old.noteGrants(page.Grants)
			r.Changes.Filter(&page, now)
			r.copied.Grants += len(page.Grants)
			r.copied.Records += page.Len()
			r.Progress(r.copied)
			return visit(page)
		})
	})
	if err != nil {
		return err
	}
	return r.Changes.Repeat(ctx, now, r.store)
}

// recordDatabases tells later commands where the data now is, as the first server would.
func (r *restore) recordDatabases(ctx context.Context) error {
	if r.KeepStore && r.KeepRegistry {
		return nil
	}
	record, _ := storerecord.Read(r.Dir) // A damaged record is written anew.
	if record == nil {
		record = &storerecord.Record{UpstreamIssuer: r.Backup.UpstreamIssuer, FormerUpstreamIssuer: r.Backup.FormerUpstreamIssuer}
	}
	if !r.KeepStore || record.Store.Name == "" {
		record.Store = storerecord.StoreOf(ctx, r.Settings, r.store)
	}
	if !r.KeepRegistry {
		record.Registry = storerecord.Database{}
		if r.registry != nil {
			record.Registry = storerecord.Database{Name: r.registry.Name, Instance: r.registry.Instance(ctx)}
		}
	}
	return storerecord.Write(r.Dir, *record)
}

// finish lifts the flags. The store's goes last, because a store with data and no flag would refuse another run.
func (r *restore) finish(ctx context.Context) error {
	r.copied.Files = len(r.plan.write)
	if err := os.Remove(r.Dir.Path(storerecord.RestoringFile)); err != nil || r.KeepStore {
		return err
	}
	return r.store.FinishRestore(ctx)
}
