package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/time/rate"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// workspace is the [admin.Folder] of one command.
type workspace struct {
	*env
	cmd   *cobra.Command
	admin *admin.Admin

	registry   *registrydb.DB // nil if there is none
	noRegistry error          // why it is not the one that servers use

	store   storedb.Store
	issuer  *issuer.Issuer
	noStore error // why Issuer failed
}

// administer makes the RunE of a command that calls package admin.
func administer(run func(w *workspace, cmd *cobra.Command, args []string) error) func(*cobra.Command, []string) error {
	return inEnv(func(e *env, cmd *cobra.Command, args []string) error {
		w := &workspace{env: e, cmd: cmd}
		defer w.close()
		record, _ := storerecord.Read(e.dir) // a damaged one is reported when the store is needed
		record = cmp.Or(record, &storerecord.Record{})
		everySecond := rate.Sometimes{Interval: time.Second}
		everySecond.Do(func() {}) // quick work needs no progress
		options := admin.Options{
			Folder: w, Settle: server.Settle, Outside: server.Outside(e.settings.UpstreamIssuer, record.UpstreamIssuer),
			Config:   sync.OnceValues(func() (*issuer.Config, error) { return server.CommandConfig(e.dir, e.settings, record) }),
			Progress: func(n int) { everySecond.Do(func() { cmd.PrintErrf("Working; %d grants ended so far.\n", n) }) },
		}
		if w.noRegistry = w.openRegistry(record, ""); w.noRegistry == nil && w.registry != nil {
			options.Registry = w.registry.Registry
		}
		w.admin = admin.New(options)
		err := run(w, cmd, args)
		if errors.Is(err, admin.ErrIncomplete) {
			return fmt.Errorf("%w\nWhen that is mended, run the command again", err)
		}
		return err
	})
}

// openRegistry makes a registry only for a command that was asked for a managed app.
func (w *workspace) openRegistry(record *storerecord.Record, installation string) (err error) {
	setting, theirs := w.settings.Registry, record.Registry
	managed, _ := w.cmd.Flags().GetBool("managed")
	if theirs.Name == "" && record.Store.Name != "" && record.Store != storerecord.Embedded && setting == registrydb.SQLite && w.settings.Redis == "" {
		if managed { // sqlite is only this command's default
			return fmt.Errorf("servers of this folder use %s, and no registry; set registry for them and for this command", record.Store.Name)
		}
		return nil
	}
	own := storerecord.Database{Name: setting}
	mayBeTheirs := theirs.Name == "" || theirs.Name == setting || setting != registrydb.SQLite
	if mayBeTheirs && (registrydb.Exists(setting, w.dir) || managed && setting != "") {
		if w.registry, err = registrydb.Open(setting, w.dir, installation); err != nil {
			return err
		}
		own.Name = w.registry.Name
	}
	if w.registry != nil && theirs.Instance != "" && !own.Is(theirs) {
		own.Instance = w.registry.Instance(w.cmd.Context())
	}
	if theirs.Name != "" && !own.Is(theirs) {
		return fmt.Errorf("servers of this folder keep managed apps in %s; give this command their registry, "+
			"or if they have moved since, delete %s", theirs.Name, w.dir.Path(storerecord.File))
	}
	return nil
}

func (w *workspace) close() {
	if w.registry != nil {
		w.registry.Close()
	}
	if w.store != nil {
		w.store.Close()
	}
}

func (w *workspace) Apps() (*registry.Apps, error) {
	data, err := w.dir.Read(registry.AppsFile)
	if err != nil {
		return nil, err
	}
	return registry.ParseApps(data)
}

func (w *workspace) Update(name string, change func([]byte) ([]byte, error)) error {
	return w.update(w.cmd, name, change)
}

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

func (w *workspace) Issuer(ctx context.Context) (*issuer.Issuer, error) {
	if w.issuer == nil && w.noStore == nil {
		w.noStore = w.openIssuer(ctx)
	}
	return w.issuer, w.noStore
}

func (w *workspace) openIssuer(ctx context.Context) error {
	if !w.dir.Has(keyfile.Name) { // loading the folder would make keys, and hide a wrong --dir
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
	w.store, w.issuer = store, issuer.New(folder.Config, store, time.Now, server.NewAudit(w.log(w.cmd)))
	if w.settings.Redis != "" { // servers may run from copies of this folder, and never write to it
		_ = storerecord.WriteIfUnset(w.dir, storerecord.Record{Store: storerecord.StoreOf(ctx, w.settings, store)})
	}
	return nil
}

func (w *workspace) Confirm(ctx context.Context) error { return storedb.Confirm(ctx, w.store) }

// reportRevoked ends a command whose change was followed by a revocation.
func (w *workspace) reportRevoked(grants int) {
	if w.noStore != nil {
		w.cmd.PrintErrf("Nothing was revoked: %v. If yours run from a copy of it, set --redis or TOKENMINT_REDIS and use `tokenmint revoke`.\n", w.noStore)
		return
	}
	fmt.Fprintf(w.cmd.OutOrStdout(), "Revoked. Grants and pending codes ended: %d.\n", grants)
}

// made reports whether a call changed its app or user, even if it then failed to revoke.
func made(err error) bool { return err == nil || errors.Is(err, admin.ErrIncomplete) }
