// Package backup copies a whole installation into one file and back: the data folder, the store and the SQL registry.
// The file does not depend on the kind of store, so the same two steps also move an installation to other databases.
package backup

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup/backupfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// Installation is a data folder with its settings, and the way to the operator who backs it up or restores it.
type Installation struct {
	Settings *settings.Settings
	Dir      *datadir.Dir

	// Progress is told, often, how much has been copied so far.
	Progress func(backupfile.Counts)

	// Say tells the operator one sentence about something that they would not otherwise expect.
	Say func(format string, args ...any)
}

// BackUp writes the installation to a new file. Servers may be running.
func (in Installation) BackUp(ctx context.Context, path string) (backupfile.Counts, error) {
	header := backupfile.Header{Began: time.Now().UTC()} // It must be earlier than anything is read.
	keyring, err := in.Dir.Read(keyfile.Name)
	if err != nil {
		return backupfile.Counts{}, err
	}
	if keyring == nil {
		return backupfile.Counts{}, fmt.Errorf("there is no keyring at %s; check --dir or TOKENMINT_DIR", in.Dir.Path(keyfile.Name))
	}
	var encrypted bool
	header.Installation, encrypted, err = keyfile.Installation(keyring)
	if err != nil {
		return backupfile.Counts{}, err
	}
	record, err := storerecord.Read(in.Dir)
	if err != nil {
		return backupfile.Counts{}, err
	}
	if record == nil {
		record = &storerecord.Record{}
	}
	header.UpstreamIssuer = record.UpstreamIssuer
	header.FormerUpstreamIssuer = record.FormerUpstreamIssuer
	source, err := in.openSource(ctx, header.Installation, record)
	if err != nil {
		return backupfile.Counts{}, err
	}
	defer source.close()
	counts, err := backupfile.Create(path, header, func(w *backupfile.Writer) error {
		if err := in.writeFiles(w, encrypted); err != nil {
			return err
		}
		return in.writeDatabases(ctx, w, source)
	})
	// Servers that run from copies of the folder leave no record in it, so a wrong or missing registry cannot be refused.
	if err == nil && counts.Apps == 0 && in.Settings.Redis != "" && record.Registry.Name == "" {
		in.Say("The backup has no managed apps. If the servers have any, run this again with their setting registry.")
	}
	return counts, err
}

// databases are an installation's store and SQL registry. Either may be nil.
type databases struct {
	store    storedb.Store
	registry *registrydb.DB
}

func (d *databases) close() {
	if d.store != nil {
		d.store.Close()
	}
	if d.registry != nil {
		d.registry.Close()
	}
}

// openSource opens the databases that the servers use. So that data which was left behind can still be moved, flags can
// choose the folder's SQLite files instead. A setting that is merely missing cannot, or a scheduled backup might take stale data.
func (in Installation) openSource(ctx context.Context, installation string, record *storerecord.Record) (*databases, error) {
	s := in.Settings
	choseStore := s.IsFromFlag("redis") && s.Redis == "" && in.Dir.Has(storedb.File)
	choseRegistry := (choseStore || s.IsFromFlag("registry")) && s.Registry == registrydb.SQLite && in.Dir.Has(registrydb.File)

	store, err := storerecord.OpenStore(ctx, s, in.Dir, installation)
	if _, isWrong := errors.AsType[storerecord.WrongStoreError](err); isWrong && choseStore {
		in.Say("This backup has the embedded store, which is not the one that the servers last used.")
		store, err = storedb.OpenEmbedded(ctx, in.Dir, installation)
	}
	source := &databases{}
	if err == nil {
		source.store = store
	} else if !errors.Is(err, admin.ErrNeverServed) {
		return nil, err
	}
	if choseRegistry {
		source.registry, err = registrydb.Open(registrydb.SQLite, in.Dir, installation)
	} else {
		request := storerecord.RegistryRequest{Settings: s, Dir: in.Dir, Record: *record, Installation: installation}
		source.registry, err = storerecord.OpenRegistry(ctx, request)
	}
	if err != nil {
		source.close()
		return nil, err
	}
	unmoved, err := storerecord.FindUnmoved(ctx, s, in.Dir, installation)
	if err := errors.Join(err, unmoved.Err(s, in.Dir)); err != nil {
		in.Say("Warning: the backup leaves something out: %v.", err)
	}
	return source, nil
}

func (in Installation) writeDatabases(ctx context.Context, w *backupfile.Writer, source *databases) error {
	if source.registry != nil {
		err := source.registry.Export(ctx, func(app admin.StoredApp) error {
			in.Progress(w.Counts())
			return w.App(app)
		})
		if err != nil {
			return err
		}
	}
	if source.store == nil {
		return nil
	}
	return source.store.Export(ctx, time.Now(), func(page transfer.Page) error {
		in.Progress(w.Counts())
		return w.Page(page)
	})
}
