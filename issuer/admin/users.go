package admin

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// ChangeUser changes an entry of the users file, and then revokes all that the
// user holds. If the user is disabled, it also revokes the apps that they
// registered on the developer page. It returns the number of grants that were ended.
func (a *Admin) ChangeUser(ctx context.Context, id string, change func(*registry.User)) (int, error) {
	var disabled, passwordChanged bool
	err := a.updateUsers(func(data []byte) ([]byte, error) {
		return registry.UpdateUser(data, id, func(u *registry.User) error {
			oldHash := u.PasswordHash
			change(u)
			passwordChanged = u.PasswordHash != oldHash
			disabled = u.Disabled
			return nil
		})
	})
	if err != nil {
		return 0, err
	}
	a.audit(ctx, "user_changed", slog.String("sub", id), slog.Bool("disabled", disabled), slog.Bool("password_changed", passwordChanged))
	n, err := a.revokeAfterChange(ctx, a.opt.Settle, revokeSubjects([]string{id}, ""))
	if err != nil || !disabled {
		return n, err
	}
	// Servers have stopped the user's apps by now. Those come last, so that the SQL registry holds up nothing else.
	more, err := a.revokeAppsOf(ctx, id)
	return n + more, err
}

// revokeAppsOf revokes the apps that a user registered on the developer page.
func (a *Admin) revokeAppsOf(ctx context.Context, owner string) (int, error) {
	owned, err := a.Apps(ctx, Query{Owner: owner, Door: registry.DoorPortal}, math.MaxInt32)
	if err != nil {
		return 0, incomplete(fmt.Errorf("the apps that the user registered could not be listed: %w", err))
	}
	if len(owned) == 0 {
		return 0, nil
	}
	var ids []string
	for _, app := range owned {
		ids = append(ids, app.ID)
	}
	return a.revokeAfterChange(ctx, 0, revokeApps(ids...))
}

// RemoveUser disables a user, revokes what they hold, and only then deletes them.
func (a *Admin) RemoveUser(ctx context.Context, id string) (int, error) {
	n, err := a.ChangeUser(ctx, id, func(u *registry.User) { u.Disabled = true })
	if err != nil {
		return n, err
	}
	if err := a.updateUsers(func(data []byte) ([]byte, error) { return registry.RemoveUser(data, id) }); err != nil {
		return n, err
	}
	a.audit(ctx, "user_removed", slog.String("sub", id))
	return n, nil
}

func (a *Admin) updateUsers(change func([]byte) ([]byte, error)) error {
	if a.opt.Folder == nil {
		return errors.New("only a command can change " + registry.UsersFile)
	}
	return a.opt.Folder.Update(registry.UsersFile, change)
}
