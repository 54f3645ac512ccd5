package issuer

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// selfServiceGrace covers the refreshes that such apps send in parallel.
const selfServiceGrace = 10 * time.Second

// Open reports whether a door is open.
func (p Policy) Open(door string) bool { return slices.Contains(p.Doors, door) }

// Fetches reports whether the policy lets us fetch a URL that such an app names.
func (p Policy) Fetches(uri string) bool {
	return len(p.Hosts) == 0 || slices.Contains(p.Hosts, hostOf(uri))
}

// Offered returns the scopes on offer that are among the given ones.
func (p Policy) Offered(scopes []string) []string {
	return filter(p.Scopes, func(s string) bool { return slices.Contains(scopes, s) })
}

// hostOf returns a URL's host without a port, in the spelling that lists have.
func hostOf(uri string) string {
	u, err := url.Parse(uri)
	if err != nil {
		return ""
	}
	return strings.ToLower(strings.TrimRight(u.Hostname(), "."))
}

// Policy returns the policy now in force. With none set, every door is closed.
func (is *Issuer) Policy() Policy { return is.begin().policy() }

func (s step) policy() Policy {
	if s.hooks.SelfService == nil {
		return Policy{}
	}
	return s.hooks.SelfService()
}

// underPolicy returns what an app that registered itself amounts to now. One
// that has no audiences of its own gets all that are on offer.
func (s step) underPolicy(stored *registry.App) *registry.App {
	if stored == nil || stored.Door == "" {
		return stored
	}
	p, app := s.policy(), *stored
	app.Scopes = p.Offered(stored.Scopes)
	admin := strings.TrimRight(s.URL, "/") + "/admin"
	app.Audiences = filter(p.Audiences, func(a string) bool {
		return !strings.EqualFold(strings.TrimRight(a, "/"), admin) && (len(stored.Audiences) == 0 || slices.Contains(stored.Audiences, a))
	})
	if app.RefreshGrace == nil {
		app.RefreshGrace = new(registry.Duration(max(selfServiceGrace, s.RefreshGrace)))
	}
	app.Disabled = app.Disabled || !p.Open(app.Door) || len(s.obstacles(p, &app)) > 0
	return &app
}

// Obstacle is a reason why an app that registered itself would not work as it is stored.
type Obstacle struct {
	Key   string // of the app's field
	Cause string
}

// obstacles returns what stops an app whose scopes and audiences the policy has narrowed.
func (s step) obstacles(p Policy, app *registry.App) (all []Obstacle) {
	if len(app.Scopes) == 0 {
		all = append(all, Obstacle{"scopes", "none of the app's scopes is in self_service_scopes"})
	}
	if len(app.Audiences) == 0 { // its tokens would get the issuer's, which is not on offer
		all = append(all, Obstacle{"audiences", "none of the app's audiences is in self_service_audiences"})
	}
	if app.JWKSURI != "" && !p.Fetches(app.JWKSURI) {
		all = append(all, Obstacle{"jwks_uri", fmt.Sprintf("%.200q is on no host in self_service_hosts", app.JWKSURI)})
	}
	if app.Door == registry.DoorPortal && s.gone(app.Owner) {
		const cause = "%q is not the sub claim of an enabled user, and an app from the developer page stops without one"
		all = append(all, Obstacle{"owner", fmt.Sprintf(cause, app.Owner)})
	}
	return all
}

// ObstacleTo returns why the policy would keep a change to an app from taking effect,
// or nil. An obstacle that old had already counts only if the change enables the app.
// While nothing is on offer, there is no policy yet to hold a change to.
func (is *Issuer) ObstacleTo(changed, old *registry.App) *Obstacle {
	s := is.begin()
	p := s.policy()
	if changed.Door == "" || len(p.Scopes) == 0 {
		return nil
	}
	app := s.underPolicy(changed)
	if lost := without(without(changed.Scopes, old.Scopes...), app.Scopes...); len(lost) > 0 {
		return &Obstacle{"scopes", fmt.Sprintf("%q is not in self_service_scopes, so the app cannot have it", lost[0])}
	}
	if lost := without(without(changed.Audiences, old.Audiences...), app.Audiences...); len(lost) > 0 {
		return &Obstacle{"audiences", fmt.Sprintf("%q is not in self_service_audiences, so the app cannot have it", lost[0])}
	}
	if changed.Door == registry.DoorDocuments { // a note is no app; the rest depends on its document
		return nil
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

// gone reports whether a subject of the users file was removed or disabled.
// Other sources do not tell us.
func (s step) gone(subject string) bool {
	if strings.Contains(subject, ":") {
		return false
	}
	u := s.Users.ByKey(registry.KeyOf(subject))
	return u == nil || u.Disabled
}
