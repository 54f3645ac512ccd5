package admin

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin/internal/sqlregistry"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// App is an app, where it is kept, and what the call that returned it did.
type App struct {
	registry.App
	Managed bool   `json:"managed"`              // in the registry, not the file
	Secret  string `json:"app_secret,omitempty"` // only from the call that set it
	Revoked int    `json:"-"`                    // the number of grants that the call ended
}

// Version changes whenever the app does, its secret included.
func (a *App) Version() string {
	sum := sha256.Sum256([]byte(sqlregistry.Encode(&a.App)))
	return hex.EncodeToString(sum[:12])
}

// Ref names an app to change. With a Version, no other version of it is changed.
type Ref struct{ ID, Version string }

// App returns the app with an id. It asks the database, not the copy in memory.
func (a *Admin) App(ctx context.Context, id string) (*App, error) {
	file, err := a.fileApps()
	if err != nil {
		return nil, err
	}
	if app := file.Get(id); app != nil {
		return &App{App: *app}, nil
	}
	if a.opt.Registry != nil && id != "" {
		found, err := a.opt.Registry.db.Find(ctx, sqlregistry.Filter{ID: id}, 1)
		if err != nil {
			return nil, err
		}
		if len(found) > 0 {
			return &App{App: *found[0], Managed: true}, nil
		}
	}
	return nil, notFound(id)
}

func notFound(id string) error {
	if host := issuer.HostID(id); host != "" && blankNote(id) == nil {
		return refuse(NotFound, "no app has the id %.200q; a whole host is written %.200q", id, host)
	}
	return refuse(NotFound, "no app has the id %.200q", id)
}

func isNotFound(err error) bool {
	r, ok := err.(*Refusal) //nolint:errorlint // ours, and not wrapped
	return ok && r.Reason == NotFound
}

// Query selects apps by all of the fields that are set.
type Query struct {
	Name, Owner, Door string
	After             string // an id
}

// Apps returns up to limit apps, from the file and the registry, in the order of their ids.
func (a *Admin) Apps(ctx context.Context, q Query, limit int) ([]*App, error) {
	file, err := a.fileApps()
	if err != nil {
		return nil, err
	}
	apps := []*App{}
	if a.opt.Registry != nil {
		managed, err := a.opt.Registry.db.Find(ctx, sqlregistry.Filter{Name: q.Name, Owner: q.Owner, Door: q.Door, After: q.After}, limit)
		if err != nil {
			return nil, err
		}
		for _, app := range managed {
			apps = append(apps, &App{App: *app, Managed: true})
		}
	}
	is := func(want, value string) bool { return want == "" || want == value }
	for _, app := range file.All() {
		if app.ID > q.After && is(q.Name, app.Name) && is(q.Owner, app.Owner) && is(q.Door, app.Door) {
			apps = append(apps, &App{App: *app})
		}
	}
	slices.SortStableFunc(apps, func(x, y *App) int { return strings.Compare(x.ID, y.ID) })
	return apps[:min(limit, len(apps))], nil
}
