package gate

import (
	"errors"
	"net/http"
	"net/url"
	"strings"
)

var (
	errNoRule    = errors.New("no rule of the gate covers this method and path")
	errLookalike = errors.New("this path differs from that of a rule only in case, spaces or dots; spell it as the rule does")
)

// route holds the rules that a request must satisfy.
type route struct {
	own  *rule // the narrowest rule that covers the path, or nil
	twin *rule // a rule that names the path with or without a final slash, or nil
}

// isOpen reports whether the route needs no token.
func (r route) isOpen() bool {
	return r.own.open && (r.twin == nil || r.twin.open)
}

func (r route) scopes() []string {
	if r.twin == nil {
		return r.own.scopes
	}
	return scopesOf(r.own, r.twin)
}

// match returns the route of a request. It fails unless every way to read the percent-encoded path leads to that route.
func (rs *rules) match(method, path string) (route, error) {
	var otherReadings []string
	if hasEncodedSlash(path) {
		otherReadings = splitAtEncodedSlashes(path)
		path = slashHider.Replace(path)
	}
	found, err := rs.routeOf(method, path)
	if err != nil {
		return route{}, err
	}
	for _, reading := range otherReadings {
		other, err := rs.routeOf(method, reading)
		if err != nil || other != found {
			return route{}, errAmbiguousPath
		}
	}
	// Some servers ignore the case of a method, and CONNECT would open a tunnel past the rules.
	if found.own == nil || method != strings.ToUpper(method) || method == http.MethodConnect {
		return route{}, errNoRule
	}
	return found, nil
}

// routeOf returns the route for one reading of a path.
func (rs *rules) routeOf(method, path string) (route, error) {
	if err := checkSegments(path); err != nil {
		return route{}, err
	}
	own, err := rs.find(method, path)
	if own == nil || err != nil {
		return route{}, err
	}
	twin, err := rs.findTwin(method, path, own)
	if twin == own {
		twin = nil
	}
	return route{own: own, twin: twin}, err
}

// findTwin returns the rule that names a path but for a final slash. That rule counts too, since many routers ignore the slash.
func (rs *rules) findTwin(method, path string, own *rule) (*rule, error) {
	if path == "/" {
		return nil, nil
	}
	if strings.HasSuffix(path, "/") {
		twin, err := rs.find(method, strings.TrimSuffix(path, "/"))
		if twin == nil || twin.isSubtree() {
			return nil, err
		}
		return twin, nil
	}
	// Without a wildcard, either own names this very path, or a ServeMux would have redirected to the twin.
	if !strings.Contains(own.path, "{") {
		return nil, nil
	}
	twin, err := rs.find(method, path+"/")
	if twin == nil || strings.Count(twin.path, "/") <= strings.Count(path, "/") {
		return nil, err
	}
	return twin, nil
}

// find returns the narrowest rule for a path, or nil. It fails unless strict and lenient servers would agree on the rule.
func (rs *rules) find(method, path string) (*rule, error) {
	found := lookUp(&rs.exact, method, path)
	loosePath := loosen(path)
	if loosePath == path && !rs.muxesDiffer {
		return found, nil
	}
	if lookUp(&rs.loose, method, loosePath) != found {
		return nil, errLookalike
	}
	return found, nil
}

// lookUp returns nil if no rule matches, and also where a ServeMux would redirect, as from /a to /a/.
func lookUp(mux *http.ServeMux, method, path string) *rule {
	decoded, _ := url.PathUnescape(path)
	handler, _ := mux.Handler(&http.Request{Method: method, URL: &url.URL{Path: decoded, RawPath: path}})
	found, _ := handler.(*rule)
	return found
}
