package admin

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/admin/internal/sqlregistry"
	"github.com/tokenmint/tokenmint/issuer/internal/uri"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// App is an app, where it is kept, and what the call that returned it did.
type App struct {
	registry.App
	Managed bool   `json:"managed"`              // whether it is in the SQL registry, and not the apps file
	Secret  string `json:"app_secret,omitempty"` // set only by the call that gave the app this secret
	Revoked int    `json:"-"`                    // the number of grants that the call ended

	// Unannounced is why a replica that has lost the SQL registry could not be told that the call ended a secret.
	Unannounced error `json:"-"`
}

// Version returns a text that changes whenever the app does, its secret included.
func (a *App) Version() string {
	sum := sha256.Sum256([]byte(sqlregistry.Encode(&a.App)))
	return hex.EncodeToString(sum[:12])
}

// sameEntry reports whether two apps would be stored alike.
func sameEntry(a, b *registry.App) bool { return sqlregistry.Encode(a) == sqlregistry.Encode(b) }

// Ref names an app to change. If it has a Version, no other version of the app is changed.
type Ref struct{ ID, Version string }

func (r Ref) allows(app *App) bool { return r.Version == "" || r.Version == app.Version() }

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

// notFound returns the refusal for an unknown id, with a hint if the id may have meant a host.
func notFound(id string) error {
	if host := uri.HostID(id); host != "" && blankOverride(id) == nil {
		return refuse(NotFound, "no app has the id %.200q; a whole host is written %.200q", id, host)
	}
	return refuse(NotFound, "no app has the id %.200q", id)
}

// Query selects apps by all of the fields that are set.
type Query struct {
	Name, Owner, Door string
	After             string // selects the apps whose ids sort after this one
}

func (q Query) matches(app *registry.App) bool {
	fits := func(want, value string) bool { return want == "" || want == value }
	return app.ID > q.After && fits(q.Name, app.Name) && fits(q.Owner, app.Owner) && fits(q.Door, app.Door)
}

// Apps returns up to limit apps, from the apps file and the SQL registry, in the order of their ids.
func (a *Admin) Apps(ctx context.Context, q Query, limit int) ([]*App, error) {
	file, err := a.fileApps()
	if err != nil {
		return nil, err
	}
	apps := []*App{}
	if a.opt.Registry != nil {
		filter := sqlregistry.Filter{Name: q.Name, Owner: q.Owner, Door: q.Door, After: q.After}
		managed, err := a.opt.Registry.db.Find(ctx, filter, limit)
		if err != nil {
			return nil, err
		}
		for _, app := range managed {
			apps = append(apps, &App{App: *app, Managed: true})
		}
	}
	for _, app := range file.All() {
		if q.matches(app) {
			apps = append(apps, &App{App: *app})
		}
	}
	slices.SortStableFunc(apps, func(x, y *App) int { return strings.Compare(x.ID, y.ID) })
	return apps[:min(limit, len(apps))], nil
}
