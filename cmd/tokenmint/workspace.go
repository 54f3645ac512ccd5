package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// workspace is what a command needs in order to change apps or users and then revoke. It is the [admin.Folder] of that command.
//
// It opens the store only when that is first needed. If the store or the SQL database of managed apps cannot be used,
// it keeps the reason, since many commands can do their work without them.
type workspace struct {
	*env
	cmd   *cobra.Command
	admin *admin.Admin

	registryDB  *registrydb.DB // the SQL database of managed apps, or nil
	registryErr error          // why the servers' database could not be opened; nil if they have none

	store    storedb.Store
	issuer   *issuer.Issuer
	storeErr error // why Issuer failed
}

// administer makes the RunE of a command that calls package admin.
func administer(run func(w *workspace, cmd *cobra.Command, args []string) error) runFunc {
	return inEnv(func(e *env, cmd *cobra.Command, args []string) error {
		w := e.openWorkspace(cmd.Context(), cmd, "")
		defer w.close()
		err := run(w, cmd, args)
		if errors.Is(err, admin.ErrIncomplete) {
			return fmt.Errorf("%w\nWhen that is mended, run the command again", err)
		}
		return err
	})
}

// openWorkspace returns a workspace, which the caller must close. Unless installation is empty,
// the SQL database of managed apps must belong to it. That database is made only for a command that was given --managed.
func (e *env) openWorkspace(ctx context.Context, cmd *cobra.Command, installation string) *workspace {
	record, _ := storerecord.Read(e.dir) // A damaged record is reported when the store is needed.
	if record == nil {
		record = &storerecord.Record{}
	}
	managed, _ := cmd.Flags().GetBool("managed")
	w := &workspace{env: e, cmd: cmd}
	w.registryDB, w.registryErr = storerecord.OpenRegistry(ctx, storerecord.RegistryRequest{
		Settings:     e.settings,
		Dir:          e.dir,
		Record:       *record,
		Installation: installation,
		Create:       managed,
	})

	progress := newProgress(time.Second)
	options := admin.Options{
		Folder:  w,
		Audit:   e.audit(cmd),
		Settle:  server.Settle,
		Outside: server.Outside(e.settings.SubjectIssuer(), e.settings.UpstreamIssuer, record.UpstreamIssuer, record.FormerUpstreamIssuer),
		PolicyIssuer: sync.OnceValues(func() (*issuer.Issuer, error) {
			return server.PolicyIssuer(e.dir, e.settings, record)
		}),
		Progress: func(ended int) {
			progress.Do(func() { cmd.PrintErrf("Working; %d grants ended so far.\n", ended) })
		},
	}
	if w.registryDB != nil {
		options.Registry = w.registryDB.Registry
	}
	w.admin = admin.New(options)
	return w
}

func (w *workspace) close() {
	if w.registryDB != nil {
		w.registryDB.Close()
	}
	if w.store != nil {
		w.store.Close()
	}
}

// Apps returns the apps in apps.yaml.
func (w *workspace) Apps() (*registry.Apps, error) {
	data, err := w.dir.Read(registry.AppsFile)
	if err != nil {
		return nil, err
	}
	return registry.ParseApps(data)
}

// Update changes a file in the folder.
func (w *workspace) Update(name string, change func([]byte) ([]byte, error)) error {
	return w.update(w.cmd, name, change)
}

// EnsureKey makes keys for alg if the keyring has none, and warns if verifiers may not have them yet.
func (w *workspace) EnsureKey(alg string) error {
	now := time.Now()
	ring, err := keyfile.EnsureAlg(w.dir, w.settings.KeyPassphrase, alg, now)
	if err != nil {
		return err
	}
	if known := w.knownBy(ring, alg, now); known.After(now) {
		w.cmd.PrintErrf("Warning: the %s key is new. A verifier with a cached JWKS may refuse this app's tokens\n"+
			"until it fetches the JWKS again, which is by %s.\n", alg, timeAndWait(known))
	}
	return nil
}

// Issuer returns an issuer on the servers' store. It tries to open that only once.
func (w *workspace) Issuer(ctx context.Context) (*issuer.Issuer, error) {
	if w.issuer == nil && w.storeErr == nil {
		w.storeErr = w.openIssuer(ctx)
	}
	return w.issuer, w.storeErr
}

// openIssuer loads the folder and opens the servers' store.
func (w *workspace) openIssuer(ctx context.Context) error {
	if !w.dir.Has(keyfile.Name) {
		// Loading the folder would make keys, and so hide a wrong --dir.
		store, err := storerecord.OpenStore(ctx, w.settings, w.dir, "")
		if err == nil {
			err = errors.Join(fmt.Errorf("%s is missing; restore it, or check --dir", w.dir.Path(keyfile.Name)), store.Close())
		}
		return err
	}
	folder, err := server.LoadFolder(w.dir, w.settings, "")
	if err != nil {
		return err
	}
	store, err := storerecord.OpenStore(ctx, w.settings, w.dir, folder.Config().Keys.Installation())
	if err != nil {
		return err
	}
	w.store = store
	w.issuer = issuer.New(folder.Config, store, time.Now, w.audit(w.cmd))
	if w.settings.Redis != "" {
		// Servers that run from copies of this folder never write a record into it, so the command does.
		_ = storerecord.WriteIfUnset(w.dir, storerecord.Record{Store: storerecord.StoreOf(ctx, w.settings, store)})
	}
	return nil
}

// Confirm waits until the store has made the revocations so far durable.
func (w *workspace) Confirm(ctx context.Context) error { return storedb.Confirm(ctx, w.store) }

// reportRevoked says how many grants a command has ended, or why it had nothing to revoke.
func (w *workspace) reportRevoked(grants int) {
	if w.storeErr != nil {
		w.cmd.PrintErrf("Nothing was revoked: %v. If yours run from a copy of it, "+
			"set --redis or TOKENMINT_REDIS and use `tokenmint revoke`.\n", w.storeErr)
		return
	}
	fmt.Fprintf(w.cmd.OutOrStdout(), "Revoked. Grants and pending codes ended: %d.\n", grants)
}

// changeStored reports whether a call to package admin changed its app or user, even if it then failed to revoke.
func changeStored(err error) bool { return err == nil || errors.Is(err, admin.ErrIncomplete) }

// explainNotFound adds where to look to the error for an app or a user that does not exist. It returns other errors as they are.
func (w *workspace) explainNotFound(err error) error {
	refusal, ok := errors.AsType[*admin.Refusal](err)
	switch {
	case !ok || refusal.Reason != admin.NotFound:
		return err
	case refusal.Field == "user":
		return fmt.Errorf("%w; see `tokenmint users list`", err)
	case w.registryErr != nil:
		return fmt.Errorf("%w; it may be a managed app, but %w", err, w.registryErr)
	}
	return fmt.Errorf("%w; see `tokenmint apps list`", err)
}
