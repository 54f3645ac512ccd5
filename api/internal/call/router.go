// Package call is the plumbing that every request goes through: routing, CORS,
// limits, parameters, the client's address, and the forms of replies and errors.
package call

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/issuer"
)

// Kind says who a route is for, which decides its CORS policy and the form of its errors.
type Kind int

const (
	ForBrowsers Kind = iota // HTML; no CORS
	ForApps                 // JSON; CORS for any origin
	ForBackEnds             // JSON; no CORS
	ForAnyone               // JSON; CORS for any origin; exempt from the limit on requests in flight
)

// Handler writes the response to a call, or returns an error for the router to send.
type Handler func(*Call) error

// Options configure a [Router]. TrustedProxies and Observe are optional.
type Options struct {
	Issuer         *issuer.Issuer
	Pages          func() *pages.Pages
	Audit          issuer.Audit
	TrustedProxies []netip.Prefix
	MaxInFlight    int
	Observe        func(route string, status int, took time.Duration)
}

// Router serves the routes that were added to it. URLs, cookies and claims
// follow the issuer's URL alone, never a request's Host.
type Router struct {
	URL  *url.URL // the issuer's, without a trailing slash
	Base string   // URL as text
	Path string   // URL's path, escaped

	opt      Options
	echo     *echo.Echo
	inFlight atomic.Int64
}

// NewRouter returns a router with no routes, for the URL that the issuer has now.
func NewRouter(opt Options) (*Router, error) {
	base := strings.TrimRight(opt.Issuer.Config().URL, "/")
	u, err := url.Parse(base)
	if err != nil {
		return nil, fmt.Errorf("issuer: %w", err)
	}
	rt := &Router{URL: u, Base: base, Path: u.EscapedPath(), opt: opt, echo: echo.New()}
	rt.echo.HTTPErrorHandler = rt.unrouted
	return rt, nil
}

// Add serves a route below the issuer's path. A segment such as :id is a parameter.
func (rt *Router) Add(route string, k Kind, h Handler, methods ...string) {
	rt.AddAround(rt.URL.Path, route, "", k, h, methods...)
}

// AddAround serves the path before+route+after. Only route can have parameters, and only it is told to Observe.
func (rt *Router) AddAround(before, route, after string, k Kind, h Handler, methods ...string) {
	if k == ForApps {
		methods = append(methods, http.MethodOptions) // Browser apps send preflights.
	}
	literal := strings.NewReplacer(":", `\:`).Replace
	rt.echo.Match(methods, literal(before)+route+literal(after), rt.serve(route, k, h))
}

// Routes returns each route as a method, a space and a path.
func (rt *Router) Routes() []string {
	var routes []string
	for _, r := range rt.echo.Routes() {
		routes = append(routes, r.Method+" "+r.Path)
	}
	return routes
}

// ServeHTTP implements [http.Handler].
func (rt *Router) ServeHTTP(w http.ResponseWriter, r *http.Request) { rt.echo.ServeHTTP(w, r) }

// serve wraps a handler in what every route needs: metrics, CORS, the limits, and the sending of errors.
func (rt *Router) serve(route string, k Kind, h Handler) echo.HandlerFunc {
	allowsScripts := k == ForApps || k == ForAnyone
	return func(ec echo.Context) error {
		if rt.opt.Observe != nil {
			start := time.Now()
			defer func() { rt.opt.Observe(route, ec.Response().Status, time.Since(start)) }()
		}
		c := &Call{Context: ec, router: rt}
		c.Ctx = context.WithValue(ec.Request().Context(), requestKey{}, routedRequest{rt, ec.Request()})
		if allowsScripts {
			setCORS(c, k)
			if ec.Request().Method == http.MethodOptions {
				preflight(c)
				return nil
			}
		}
		if err := rt.handleWithinLimits(c, k, h); err != nil {
			rt.fail(c, k, err)
		}
		return nil
	}
}

// handleWithinLimits reads the body and calls h, unless too many requests are in flight. A request
// counts as in flight only once it has arrived whole, so that slow clients cannot use the limit up.
func (rt *Router) handleWithinLimits(c *Call, k Kind, h Handler) error {
	if err := c.readBody(); err != nil {
		return err
	}
	if k != ForAnyone {
		defer rt.inFlight.Add(-1)
		if rt.inFlight.Add(1) > int64(rt.opt.MaxInFlight) {
			return issuer.Errorf(issuer.Unavailable,
				"the server has %d requests in flight, its limit; send this one again shortly", rt.opt.MaxInFlight)
		}
	}
	return h(c)
}

// unrouted responds to a request that has no route, or none for its method. Browsers get a page.
func (rt *Router) unrouted(err error, ec echo.Context) {
	k := ForApps
	request := ec.Request()
	if strings.Contains(request.Header.Get("Accept"), "text/html") || request.URL.EscapedPath() == rt.Path+"/authorize" {
		k = ForBrowsers
	}
	refuse := rt.notFound
	if errors.Is(err, echo.ErrMethodNotAllowed) {
		refuse = methodNotAllowed
	}
	_ = rt.serve("other", k, refuse)(ec) // It always returns nil.
}

func (rt *Router) notFound(*Call) error {
	err := issuer.Errorf(issuer.InvalidRequest,
		"there is no such endpoint; the metadata at %s/.well-known/openid-configuration lists them", rt.Base)
	return WithStatus(http.StatusNotFound, WithPage(pages.Message{Problem: pages.NotFound}, err))
}

func methodNotAllowed(c *Call) error {
	err := issuer.Errorf(issuer.InvalidRequest, "this endpoint takes only %s", c.Response().Header().Get("Allow"))
	return WithStatus(http.StatusMethodNotAllowed, WithPage(pages.Message{Problem: pages.StaleForm}, err))
}
