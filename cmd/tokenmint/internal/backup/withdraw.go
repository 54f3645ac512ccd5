package backup

// This file repeats what the logs say of apps, users and keys. Package auditlog repeats what they say of the store.

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/backup/auditlog"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

func (r *restore) repeatWithdrawals(ctx context.Context) error {
	for _, sentence := range r.Changes.Unreadable {
		r.Say("Warning: a revocation may not have been repeated, because %s.", sentence)
	}
	if err := r.withdrawKeys(); err != nil {
		return err
	}
	if err := r.withdrawUsers(); err != nil {
		return err
	}
	return r.withdrawApps(ctx)
}

// isNewer reports whether the folder has kept a file of its own. That file has the later secrets and passwords already,
// and an entry that the log says was removed is a new one with the same id.
func (r *restore) isNewer(name string) bool { return slices.Contains(r.plan.kept, name) }

func (r *restore) changesKeys() bool {
	return len(r.Changes.RevokedKeys) > 0 || r.Changes.SecretID != ""
}

// checkPassphrase fails if keys are to be revoked in a keyring that cannot be opened.
func (r *restore) checkPassphrase() error {
	if !r.changesKeys() {
		return nil
	}
	keyring := contentOf(r.plan.write, keyfile.Name)
	if keyring == nil {
		keyring, _ = r.Dir.Read(keyfile.Name) // The plan has just read it.
	}
	if _, err := keyfile.Parse(keyring, r.Settings.KeyPassphrase); err != nil {
		return fmt.Errorf("the log has revoked keys, but %w", err)
	}
	return nil
}

func (r *restore) withdrawKeys() error {
	if !r.changesKeys() {
		return nil
	}
	now := time.Now()
	_, err := keyfile.Update(r.Dir, r.Settings.KeyPassphrase, now, func(ring *keys.Ring, _ bool) (*keys.Ring, error) {
		if r.Changes.SecretID != "" && r.Changes.SecretID != keyfile.SecretID(ring) {
			r.Say("Replaced every key and the secret, as `keys revoke --all` did after the backup. Everybody must sign in again.")
			return ring.RevokeAll(now)
		}
		for _, key := range ring.List(now) {
			if key.State == keys.Revoked || !r.Changes.RevokedKeys[key.ID] {
				continue
			}
			next, _, err := ring.Revoke(now, key.ID, r.Settings.KeyLead)
			if err != nil {
				return nil, err
			}
			ring = next
			r.Say("Revoked the key %s again.", key.ID)
		}
		return ring, nil
	})
	return err
}

func (r *restore) withdrawUsers() error {
	if len(r.Changes.Users) == 0 {
		return nil
	}
	return r.Dir.Update(registry.UsersFile, func(data []byte) ([]byte, error) {
		users, err := registry.ParseUsers(data)
		if err != nil {
			return nil, err
		}
		for _, user := range users.All() {
			if change := r.Changes.Users[user.ID]; change != nil {
				data, err = r.withdrawUser(data, user, change)
			}
			if err != nil {
				return nil, err
			}
		}
		return data, nil
	})
}

// withdrawUser returns the users file with one change repeated.
func (r *restore) withdrawUser(data []byte, user *registry.User, change *auditlog.EntryChange) ([]byte, error) {
	if change.Removed { // A user's id is never given to another.
		r.Say("Removed the user %q again.", user.Name)
		return registry.RemoveUser(data, user.ID)
	}
	if change.NewSecret && !r.isNewer(registry.UsersFile) {
		r.Say("Not repeated: the password of %q was changed, and the old one works again. Run `tokenmint users passwd`.", user.Name)
	}
	if !change.Disabled || user.Disabled {
		return data, nil
	}
	r.Say("Disabled the user %q again.", user.Name)
	return registry.UpdateUser(data, user.ID, func(u *registry.User) error {
		u.Disabled = true
		return nil
	})
}

func (r *restore) withdrawApps(ctx context.Context) error {
	options := admin.Options{Folder: newStorelessFolder(r.Dir)}
	if r.registry != nil {
		options.Registry = r.registry.Registry
	}
	apps := admin.New(options)
	for _, id := range slices.Sorted(maps.Keys(r.Changes.Apps)) {
		err := r.withdrawApp(ctx, apps, id, r.Changes.Apps[id])
		refusal, isRefusal := errors.AsType[*admin.Refusal](err)
		switch {
		case !isRefusal && err != nil:
			return err
		case isRefusal && refusal.Reason != admin.NotFound: // An app that is not found is younger than the backup.
			r.Say("Not repeated: the change to the app %q: %v.", id, err)
		}
	}
	return nil
}

// withdrawApp removes, disables or blocks an app again, or withdraws its review. It never lets an app do more than before.
func (r *restore) withdrawApp(ctx context.Context, apps *admin.Admin, id string, change *auditlog.EntryChange) error {
	app, err := apps.App(ctx, id)
	if _, isRefusal := errors.AsType[*admin.Refusal](err); err != nil && !isRefusal {
		return err
	}
	if app == nil && r.KeepRegistry {
		return nil // The registry that is kept has every later change.
	}
	isNewer := app != nil && !app.Managed && r.isNewer(registry.AppsFile)
	if app != nil && change.Removed && !isNewer {
		if _, err := apps.Remove(ctx, admin.Ref{ID: id}); err != nil {
			return err
		}
		r.Say("Removed the app %q again.", id)
		app = nil
	}
	if app != nil && change.NewSecret && !isNewer {
		r.Say("Not repeated: the secret of the app %q was replaced, and the old one works again. Run `tokenmint apps rotate-secret`.", id)
	}
	// A document app or a host can be blocked although it has no entry.
	disable := change.Disabled && (app == nil || !app.Disabled)
	withdrawReview := change.Unreviewed && app != nil && app.Reviewed
	if !disable && !withdrawReview {
		return nil
	}
	_, err = apps.Update(ctx, admin.Ref{ID: id}, func(app *registry.App) error {
		app.Disabled = app.Disabled || disable
		app.Reviewed = app.Reviewed && !withdrawReview
		return nil
	})
	if err == nil && disable {
		r.Say("Disabled the app %q again.", id)
	}
	if err == nil && withdrawReview {
		r.Say("Withdrew the review of the app %q again.", id)
	}
	return err
}

// storelessFolder is an [admin.Folder] through which a change revokes nothing.
// The log's own events say what was revoked and when, and a revocation now would also end what was granted since.
type storelessFolder struct {
	dir  *datadir.Dir
	apps func() (*registry.Apps, error) // parses the apps file once for each change to it
}

func newStorelessFolder(dir *datadir.Dir) *storelessFolder {
	return &storelessFolder{dir: dir, apps: sync.OnceValues(func() (*registry.Apps, error) {
		data, err := dir.Read(registry.AppsFile)
		if err != nil {
			return nil, err
		}
		return registry.ParseApps(data)
	})}
}

func (f *storelessFolder) Apps() (*registry.Apps, error) { return f.apps() }

func (f *storelessFolder) Update(name string, change func([]byte) ([]byte, error)) error {
	*f = *newStorelessFolder(f.dir)
	return f.dir.Update(name, change)
}

// EnsureKey does nothing, since withdrawing an app calls for no new key.
func (*storelessFolder) EnsureKey(string) error { return nil }

func (*storelessFolder) Issuer(context.Context) (*issuer.Issuer, error) {
	return nil, admin.ErrNeverServed
}

func (*storelessFolder) Confirm(context.Context) error { return nil }
