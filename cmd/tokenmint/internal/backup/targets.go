package backup

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// checkDatabases opens the databases that exist already, and refuses those with live data.
// What an interrupted restore has written does not count as that.
func (r *restore) checkDatabases(ctx context.Context) error {
	if (r.KeepStore && r.earlier.Store) || (r.KeepRegistry && r.earlier.Registry != "") {
		return errors.New("an interrupted restore has begun to fill the database that you want to keep; run it again without that flag")
	}
	var storeFlag string
	var storeErr, registryErr error
	if !r.KeepStore && storedb.Exists(r.Settings, r.Dir) {
		storeFlag, storeErr = r.checkStore(ctx)
	}
	if !r.KeepRegistry {
		registryErr = r.checkRegistry(ctx, storeFlag)
	}
	return errors.Join(storeErr, registryErr)
}

// checkStore also returns the flag that an interrupted restore has left in the store, if any.
func (r *restore) checkStore(ctx context.Context) (flag string, err error) {
	store, err := storedb.OpenForRestore(ctx, r.Settings, r.Dir, r.Backup.Installation)
	if err != nil {
		return "", err
	}
	r.store = store
	flag, err = store.Restoring(ctx)
	if err != nil || flag != "" {
		return flag, err
	}
	holdsData, err := transfer.HoldsData(ctx, time.Now(), store)
	if err != nil || !holdsData {
		return "", err
	}
	giveUp := "choose another Redis, database or redis_prefix, or delete the keys with this prefix"
	if r.Settings.Redis == "" {
		giveUp = fmt.Sprintf("restore into an empty folder, or give them up with `rm %s*`", r.Dir.Path(storedb.File))
	}
	return "", fmt.Errorf("%s holds live data, which a restore would lose; %s; to leave the store as it is, add --keep-store",
		storerecord.StoreOf(ctx, r.Settings, nil).Name, giveUp)
}

func (r *restore) checkRegistry(ctx context.Context, storeFlag string) (err error) {
	if r.Settings.Registry == "" && r.Backup.Counts.Apps > 0 {
		return fmt.Errorf("the backup has managed apps (%d), and with Redis the setting registry has no default; "+
			"set it to postgres://..., or to sqlite if there is one server only", r.Backup.Counts.Apps)
	}
	if !registrydb.Exists(r.Settings.Registry, r.Dir) {
		return nil
	}
	r.registry, err = registrydb.Open(r.Settings.Registry, r.Dir, r.Backup.Installation)
	if err != nil {
		return err
	}
	if id := r.registryID(); r.earlier.Registry == id || strings.HasSuffix(storeFlag, id) {
		return nil
	}
	hasApps, err := r.registry.HoldsApps(ctx)
	if err != nil || !hasApps {
		return err
	}
	giveUp := "choose an empty database, or drop its tables tokenmint_*"
	if r.Settings.Registry == registrydb.SQLite {
		// The folder's own registry stays in use when only the store moves, and nothing is lost if the backup has just its apps.
		if same, err := r.registryIsAsBackedUp(ctx); err != nil || same {
			return err
		}
		giveUp = fmt.Sprintf("restore into an empty folder, or give them up with `rm %s*`", r.Dir.Path(registrydb.File))
	}
	return fmt.Errorf("the registry %s holds live data, which a restore would lose; %s; to leave the managed apps as they are, "+
		"add --keep-registry", r.registry.Name, giveUp)
}

// registryIsAsBackedUp reports whether the SQL registry holds exactly the backup's apps.
func (r *restore) registryIsAsBackedUp(ctx context.Context) (bool, error) {
	var sums [2]string
	for i, export := range []func(context.Context, func(admin.StoredApp) error) error{r.registry.Export, r.Backup.Apps} {
		sum := sha256.New()
		err := export(ctx, func(app admin.StoredApp) error {
			_, err := sum.Write([]byte(app.Record))
			return err
		})
		if err != nil {
			return false, err
		}
		sums[i] = string(sum.Sum(nil))
	}
	return sums[0] == sums[1], nil
}

// openMissingDatabases makes the SQLite files that the restore needs and the folder lacks.
func (r *restore) openMissingDatabases(ctx context.Context) error {
	if r.store == nil && !r.KeepStore {
		if err := r.Dir.Create(storedb.File); err != nil { // This gives the file to the folder's owner.
			return err
		}
		store, err := storedb.OpenForRestore(ctx, r.Settings, r.Dir, r.Backup.Installation)
		if err != nil {
			return err
		}
		r.store = store
	}
	if r.registry == nil && !r.KeepRegistry && r.Settings.Registry != "" {
		registry, err := registrydb.Open(r.Settings.Registry, r.Dir, r.Backup.Installation)
		if err != nil {
			return err
		}
		r.registry = registry
	}
	return nil
}

// searchPath returns the user and the schemas that a PostgreSQL URL names, which tell two registries in one database apart.
func searchPath(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return ""
	}
	return u.User.Username() + " " + u.Query().Get("search_path")
}
