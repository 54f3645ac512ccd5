package admin

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// ChangeUser changes an entry of the users file, and then revokes all that the
// user holds. If the user is disabled, it also revokes the apps that they
// registered on the developer page. It returns the number of grants that were ended.
func (a *Admin) ChangeUser(ctx context.Context, id string, change func(*registry.User)) (int, error) {
	var disabled bool
	err := a.updateUsers(func(data []byte) ([]byte, error) {
		return registry.UpdateUser(data, id, func(u *registry.User) error { change(u); disabled = u.Disabled; return nil })
	})
	if err != nil {
		return 0, err
	}
	n, err := a.withdraw(ctx, a.opt.Settle, revokeSubjects([]string{id}, ""))
	if err != nil || !disabled {
		return n, err
	}
	// Servers have stopped those apps by now. They come last, so that the registry holds up nothing else.
	owned, err := a.Apps(ctx, Query{Owner: id, Door: registry.DoorPortal}, math.MaxInt32)
	if err != nil {
		return n, fmt.Errorf("%w: the apps that the user registered could not be listed: %w", ErrIncomplete, err)
	}
	if len(owned) == 0 {
		return n, nil
	}
	var ids []string
	for _, app := range owned {
		ids = append(ids, app.ID)
	}
	more, err := a.withdraw(ctx, 0, revokeApps(ids...))
	return n + more, err
}

// RemoveUser disables a user, revokes what they hold, and only then deletes them.
func (a *Admin) RemoveUser(ctx context.Context, id string) (int, error) {
	n, err := a.ChangeUser(ctx, id, func(u *registry.User) { u.Disabled = true })
	if err != nil {
		return n, err
	}
	return n, a.updateUsers(func(data []byte) ([]byte, error) { return registry.RemoveUser(data, id) })
}

func (a *Admin) updateUsers(change func([]byte) ([]byte, error)) error {
	if a.opt.Folder == nil {
		return errors.New("only a command can change " + registry.UsersFile)
	}
	return a.opt.Folder.Update(registry.UsersFile, change)
}
