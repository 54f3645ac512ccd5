package gate

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// rule is one --rule or --open.
type rule struct {
	http.Handler // always nil; a ServeMux can hold only handlers

	text      string // as the operator wrote it
	method    string // empty for every method
	path      string
	loosePath string // the path as a lenient server reads it
	scopes    []string
	open      bool // whether it needs no token
}

// rules holds each rule in two muxes: under its path, and under its loose path.
type rules struct {
	all         []*rule
	exact       http.ServeMux
	loose       http.ServeMux
	muxesDiffer bool
}

// parseRules reads the values of --rule and --open.
func parseRules(guarded, open []string) (*rules, error) {
	if len(guarded) == 0 && len(open) == 0 {
		return nil, errors.New("--upstream needs at least one --rule, such as 'GET /articles/=articles:read', or '/=-' for any good token")
	}
	rs := &rules{}
	for _, text := range guarded {
		if err := rs.addGuarded(text); err != nil {
			return nil, fmt.Errorf("--rule %q: %w", text, err)
		}
	}
	for _, text := range open {
		if err := rs.addOpen(text); err != nil {
			return nil, fmt.Errorf("--open %q: %w", text, err)
		}
	}
	return rs, nil
}

func (rs *rules) addGuarded(text string) error {
	pattern, list, hasScopes := strings.Cut(text, "=")
	method, path, ok := splitPattern(pattern)
	if !ok || !hasScopes {
		return errors.New("write a method if any, a path without a host, = and scopes, such as 'GET /articles/=articles:read'")
	}
	// Spaces may separate the scopes too.
	words := strings.Fields(strings.ReplaceAll(list, ",", " "))
	scopes, err := parseScopes(strings.Join(words, ","))
	if err != nil {
		return err
	}
	return rs.add(&rule{text: text, method: method, path: path, scopes: scopes})
}

func (rs *rules) addOpen(text string) error {
	method, path, ok := splitPattern(text)
	if !ok || strings.Contains(text, "=") {
		return errors.New("write a method if any and a path, without a host or scopes, such as 'GET /docs/'")
	}
	return rs.add(&rule{text: text, method: method, path: path, open: true})
}

func splitPattern(pattern string) (method, path string, ok bool) {
	words := strings.Fields(pattern)
	switch len(words) {
	case 1:
		path = words[0]
	case 2:
		method, path = words[0], words[1]
	}
	return method, path, strings.HasPrefix(path, "/")
}

func (rs *rules) add(r *rule) error {
	if err := r.check(); err != nil {
		return err
	}
	r.loosePath = loosenPattern(r.path)
	for _, other := range rs.all {
		if r.conflictsWith(other) {
			return fmt.Errorf("it covers some of the same requests as %q, and neither is the narrower; "+
				"make one so (case does not count)", other.text)
		}
	}
	rs.all = append(rs.all, r)
	if r.loosePath != r.path {
		rs.muxesDiffer = true
	}
	return errors.Join(r.register(&rs.exact, r.path), r.register(&rs.loose, r.loosePath))
}

// hasPath reports whether a rule has exactly this path.
func (rs *rules) hasPath(path string) bool {
	return slices.ContainsFunc(rs.all, func(r *rule) bool { return r.path == path })
}

// check refuses a pattern that is malformed, or that would not cover what its author meant.
func (r *rule) check() error {
	if strings.ContainsFunc(r.method, func(c rune) bool { return (c < 'A' || c > 'Z') && c != '-' }) {
		return errors.New("give one method, in capitals, or leave it out to cover them all")
	}
	if strings.ContainsAny(r.path, "*?#") || strings.Contains(r.path, "/:") {
		return errors.New("end the path with / to cover all below it, write {name} for any one segment, and leave out the query; " +
			"a literal * or : must be percent-encoded")
	}
	if err := checkPath(r.path); err != nil {
		return err
	}
	return r.register(http.NewServeMux(), r.path)
}

func (r *rule) conflictsWith(other *rule) bool {
	mux := http.NewServeMux()
	return other.register(mux, other.loosePath) != nil || r.register(mux, r.loosePath) != nil
}

// register adds the rule to a mux, which reports a bad or conflicting pattern by a panic.
func (r *rule) register(mux *http.ServeMux, path string) (err error) {
	defer func() {
		if problem := recover(); problem != nil {
			err = fmt.Errorf("%v", problem)
		}
	}()
	mux.Handle(strings.TrimSpace(r.method+" "+path), r)
	return nil
}

// isSubtree reports whether the rule covers everything below its path.
func (r *rule) isSubtree() bool {
	return strings.HasSuffix(r.path, "/") || strings.HasSuffix(r.path, "...}")
}

// loosenPattern is loosen for a rule's path, whose wildcards stay as they are.
func loosenPattern(path string) string {
	segments := strings.Split(path, "/")
	for i, segment := range segments {
		if !strings.ContainsAny(segment, "{}") {
			segments[i] = loosenSegment(segment)
		}
	}
	return strings.Join(segments, "/")
}

// scopesOf returns the scopes of all the rules, sorted and each once.
func scopesOf(rules ...*rule) []string {
	var scopes []string
	for _, r := range rules {
		scopes = append(scopes, r.scopes...)
	}
	slices.Sort(scopes)
	return slices.Compact(scopes)
}

// parseScopes reads scopes that are percent-encoded and joined by commas.
func parseScopes(list string) ([]string, error) {
	switch list {
	case "-":
		return nil, nil
	case "":
		return nil, errors.New("name the scopes, joined by commas, or - if any good token will do")
	}
	decoded, err := url.PathUnescape(list)
	if err != nil {
		return nil, errors.New("write a % in a scope as %25")
	}
	scopes := strings.Split(decoded, ",")
	for _, scope := range scopes {
		if err := registry.ValidScope(scope); err != nil {
			return nil, fmt.Errorf("a scope is wrong: %w", err)
		}
	}
	return scopes, nil
}
