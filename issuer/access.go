package issuer

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Access describes a grant, or all of one user's grants to one app.
type Access struct {
	GrantID  string    `json:"grant_id"`
	AppID    string    `json:"app_id"`
	AppName  string    `json:"app_name"`
	Subject  string    `json:"sub"`
	User     string    `json:"user"`
	Scopes   []string  `json:"scopes"`
	Granted  time.Time `json:"created"`
	LastUsed time.Time `json:"last_used"`
	Expires  time.Time `json:"expires"`
}

// refreshExpires returns when, in Unix milliseconds, a grant's current code or refresh token
// stops working. The lifetimes may have been shortened since the grant was stored.
func (s snapshot) refreshExpires(g *Grant) int64 {
	longest := s.RefreshMaxTTL
	idle := s.RefreshIdleTTL
	if app, _ := s.registeredApp(g.App); app != nil {
		longest = ownOr(app.RefreshMaxTTL, longest)
		idle = ownOr(app.RefreshIdleTTL, idle)
	}
	expires := min(g.Expires, g.Created+longest.Milliseconds())
	if g.Generation > 0 {
		expires = min(expires, g.Spent+idle.Milliseconds())
	}
	return expires
}

// userOfLive returns a grant's user, and whether the grant can still be refreshed.
func (s snapshot) userOfLive(g *Grant) (User, bool) {
	u, ok := s.userOf(g)
	return u, ok && g.Generation > 0 && !g.Ended && s.now.UnixMilli() < s.refreshExpires(g)
}

// Grants visits each grant that still gives access, in no particular order.
// Either of subject and app may be empty.
func (is *Issuer) Grants(ctx context.Context, subject, app string, visit func(Access) error) error {
	return is.visitAccess(ctx, subject, app, false, visit)
}

// visitAccess is Grants. If withCodes is true, it also visits approvals whose code can still be exchanged.
func (is *Issuer) visitAccess(ctx context.Context, subject, app string, withCodes bool, visit func(Access) error) error {
	s := is.snapshot()
	f := Filter{App: app}
	if subject != "" {
		f.User = new(registry.KeyOf(subject))
	}
	return unavailable(is.store.Grants(ctx, s.now, f, func(page []Grant) error {
		for _, g := range page {
			if g.Generation == 0 && !withCodes {
				continue
			}
			if access, ok := s.accessOf(&g); ok {
				if err := visit(access); err != nil {
					return err
				}
			}
		}
		return nil
	}))
}

// accessOf describes a grant, and reports whether it still gives access.
func (s snapshot) accessOf(g *Grant) (Access, bool) {
	u, ok := s.userOf(g)
	expires := time.UnixMilli(max(s.refreshExpires(g), g.AccessExpires*1000)) // The last access token may outlive the refresh token.
	if !ok || !s.now.Before(expires) {
		return Access{}, false
	}
	access := Access{
		GrantID:  g.ID.String(),
		AppID:    g.App,
		AppName:  g.App,
		Subject:  g.Subject,
		User:     u.Name,
		Scopes:   strings.Fields(g.Scope),
		Granted:  time.UnixMilli(g.Created).UTC(),
		LastUsed: time.UnixMilli(max(g.Spent, g.Created)).UTC(),
		Expires:  expires.UTC(),
	}
	if app, _ := s.registeredApp(g.App); app != nil {
		access.AppName = app.Name
	}
	return access, true
}

// Connections returns the apps that hold access to a user's account, sorted by name,
// each with the union of its grants' scopes, the first grant and the last use.
// An approval counts at once, so that a user who was tricked can take it back.
func (is *Issuer) Connections(ctx context.Context, u User) ([]Access, error) {
	var apps []Access
	index := map[string]int{}
	err := is.visitAccess(ctx, u.Subject, "", true, func(g Access) error {
		i, seen := index[g.AppID]
		if !seen {
			index[g.AppID] = len(apps)
			apps = append(apps, g)
			return nil
		}
		a := &apps[i]
		a.Scopes = append(a.Scopes, without(g.Scopes, a.Scopes...)...)
		if g.Granted.Before(a.Granted) {
			a.Granted = g.Granted
		}
		if g.LastUsed.After(a.LastUsed) {
			a.LastUsed = g.LastUsed
		}
		return nil
	})
	slices.SortFunc(apps, func(a, b Access) int { return cmp.Or(cmp.Compare(a.AppName, b.AppName), cmp.Compare(a.AppID, b.AppID)) })
	return apps, err
}

// HasGrants reports whether the store holds anything for a subject, who may no
// longer be a user.
func (is *Issuer) HasGrants(ctx context.Context, subject string) (found bool, err error) {
	err = is.store.Grants(ctx, is.now(), Filter{User: new(registry.KeyOf(subject))}, func(page []Grant) error {
		found = found || len(page) > 0
		return nil
	})
	return found, unavailable(err)
}

// AppsWithGrants returns the ids of the apps for which the store holds anything.
// With an app, it looks for that one only.
func (is *Issuer) AppsWithGrants(ctx context.Context, app string) (map[string]bool, error) {
	apps := map[string]bool{}
	err := is.store.Grants(ctx, is.now(), Filter{App: app}, func(page []Grant) error {
		for i := range page {
			apps[page[i].App] = true
		}
		return nil
	})
	return apps, unavailable(err)
}

// RevokeGrants ends all that a subject has granted one app, and returns how many
// grants there were.
func (is *Issuer) RevokeGrants(ctx context.Context, subject, app string) (int, error) {
	n, err := is.endAll(ctx, Filter{User: new(registry.KeyOf(subject)), App: app}, nil)
	return n, is.auditRevocation(ctx, err, slog.String("app_id", app), slog.String("sub", subject), slog.Int("grants", n))
}
