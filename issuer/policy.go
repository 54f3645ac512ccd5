package issuer

import (
	"fmt"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/uri"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// selfServiceGrace is the least refresh grace of a self-registered app that has none of
// its own. It covers the refreshes that such apps send in parallel.
const selfServiceGrace = 10 * time.Second

// Policy is all that self-registered apps may have. It is applied whenever one is
// looked up, so a change reaches those that exist already.
type Policy struct {
	Doors             []string // the registration methods that are turned on, such as [registry.DoorPortal]
	Scopes, Audiences []string
	Hosts             []string // if any, the only ones from which their documents and keys are fetched
}

// Open reports whether a registration method is turned on.
func (p Policy) Open(method string) bool { return slices.Contains(p.Doors, method) }

// Fetches reports whether the policy lets us fetch a URL that a self-registered app names.
func (p Policy) Fetches(url string) bool {
	return len(p.Hosts) == 0 || slices.Contains(p.Hosts, uri.Host(url))
}

// Offered returns the scopes on offer that are among the given ones.
func (p Policy) Offered(scopes []string) []string { return intersect(p.Scopes, scopes) }

// Policy returns the policy now in force. With none set, no app can register itself.
func (is *Issuer) Policy() Policy { return is.snapshot().policy() }

func (s snapshot) policy() Policy {
	if s.hooks.SelfService == nil {
		return Policy{}
	}
	return s.hooks.SelfService()
}

// underPolicy returns a self-registered app as the policy leaves it now, and any other app as
// it is. One that has no audiences of its own gets all that are on offer.
func (s snapshot) underPolicy(stored *registry.App) *registry.App {
	if stored == nil || !isSelfRegistered(stored) {
		return stored
	}
	p := s.policy()
	app := *stored
	app.Scopes = p.Offered(stored.Scopes)
	app.Audiences = filter(p.Audiences, func(audience string) bool { return !registry.IsAdminAudience(audience, s.URL) })
	if len(stored.Audiences) > 0 {
		app.Audiences = intersect(app.Audiences, stored.Audiences)
	}
	if app.RefreshGrace == nil {
		app.RefreshGrace = new(registry.Duration(max(selfServiceGrace, s.RefreshGrace)))
	}
	app.Disabled = app.Disabled || !p.Open(app.Door) || len(s.obstacles(p, &app)) > 0
	return &app
}

// Obstacle is a reason why a self-registered app would not work as it is stored.
type Obstacle struct {
	Key   string // of the app's field
	Cause string
}

// obstacles returns what stops an app whose scopes and audiences the policy has narrowed.
func (s snapshot) obstacles(p Policy, app *registry.App) []Obstacle {
	var all []Obstacle
	if len(app.Scopes) == 0 {
		all = append(all, Obstacle{Key: "scopes", Cause: "none of the app's scopes is in self_service_scopes"})
	}
	if len(app.Audiences) == 0 { // Its tokens would get the issuer as their audience, which is not on offer.
		all = append(all, Obstacle{Key: "audiences", Cause: "none of the app's audiences is in self_service_audiences"})
	}
	if app.JWKSURI != "" && !p.Fetches(app.JWKSURI) {
		all = append(all, Obstacle{Key: "jwks_uri", Cause: fmt.Sprintf("%.200q is on no host in self_service_hosts", app.JWKSURI)})
	}
	if app.Door == registry.DoorPortal && s.userIsGone(app.Owner) {
		const cause = "%q is not the sub claim of an enabled user, and an app from the developer page stops without one"
		all = append(all, Obstacle{Key: "owner", Cause: fmt.Sprintf(cause, app.Owner)})
	}
	return all
}

// ObstacleTo returns why the policy would keep a change to an app from taking effect,
// or nil. An obstacle that old had already counts only if the change enables the app.
// While nothing is on offer, there is no policy yet to hold a change to.
func (is *Issuer) ObstacleTo(changed, old *registry.App) *Obstacle {
	s := is.snapshot()
	p := s.policy()
	if !isSelfRegistered(changed) || len(p.Scopes) == 0 {
		return nil
	}
	app := s.underPolicy(changed)
	addedScopes := without(changed.Scopes, old.Scopes...)
	if lost := without(addedScopes, app.Scopes...); len(lost) > 0 {
		return &Obstacle{Key: "scopes", Cause: fmt.Sprintf("%q is not in self_service_scopes, so the app cannot have it", lost[0])}
	}
	addedAudiences := without(changed.Audiences, old.Audiences...)
	if lost := without(addedAudiences, app.Audiences...); len(lost) > 0 {
		return &Obstacle{Key: "audiences", Cause: fmt.Sprintf("%q is not in self_service_audiences, so the app cannot have it", lost[0])}
	}
	if isOverride(changed) {
		return nil // The rest depends on the document.
	}

	var known []Obstacle
	if enables := old.Disabled && !changed.Disabled; !enables {
		known = s.obstacles(p, s.underPolicy(old))
	}
	for _, obstacle := range s.obstacles(p, app) {
		if !slices.Contains(known, obstacle) {
			return &obstacle
		}
	}
	return nil
}

// userIsGone reports whether a subject of the users file was removed or disabled.
// Other sources do not tell us that.
func (s snapshot) userIsGone(subject string) bool {
	if isOutside(subject) {
		return false
	}
	u := s.Users.ByKey(registry.KeyOf(subject))
	return u == nil || u.Disabled
}
