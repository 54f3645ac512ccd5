package verify

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/token"
)

const (
	defaultLeeway = 5 * time.Second

	// minListAge is the least MaxListAge. A long poll lasts a whole number of
	// seconds, and several polls must fit into that age.
	minListAge = pollsPerListAge * time.Second
)

// Config configures a [Verifier]. It needs only Issuer and Audience; the other
// defaults are safe.
type Config struct {
	// Issuer must be exactly as in the iss claim, and use https unless it is on loopback.
	Issuer string

	// Audience names this resource server, as it is registered with the apps.
	Audience string

	// PublicURL is what apps put before the path of a request, and so what their
	// DPoP proofs name. It defaults to the scheme and host of Audience.
	PublicURL string

	// Leeway allows for clocks that differ. It defaults to 5 seconds, may be at
	// most [token.MaxLeeway], and is none if negative.
	Leeway time.Duration

	// MaxListAge, if set, makes Verify fail with [ErrUnavailable] once the
	// revocation list is older than this plus Leeway. It must be at least 3 seconds.
	MaxListAge time.Duration

	// InsecureIgnoreRevocations accepts a revoked token until it expires.
	InsecureIgnoreRevocations bool

	// Client fetches the keys and the revocation list. Its Timeout, if any, must
	// allow for a 25-second long poll. The default client follows no redirects.
	Client *http.Client

	// Now is the clock. It defaults to [time.Now].
	Now func() time.Time

	// OnError is called for each failed fetch, from other goroutines.
	OnError func(error)
}

// check refuses a configuration that is unsafe or cannot work.
func (c *Config) check() error {
	issuer, err := url.Parse(c.Issuer)
	if err != nil || !isBaseURL(issuer) {
		return errors.New("the issuer must be a URL such as https://auth.example")
	}
	secure := issuer.Scheme == "https" || (issuer.Scheme == "http" && isLoopback(issuer.Hostname()))
	switch {
	case !secure:
		return errors.New("the issuer must use https unless it is on loopback")
	case c.Audience == "":
		return errors.New("the audience is missing; for apps that have none it is the issuer")
	case c.PublicURL != "" && webURL(c.PublicURL) == nil:
		return errors.New("the public URL must be one such as https://api.example")
	case c.Leeway > token.MaxLeeway:
		return fmt.Errorf("the leeway may be at most %v, or a revoked token could outlast its entry in the list", token.MaxLeeway)
	case c.MaxListAge != 0 && (c.MaxListAge < minListAge || c.InsecureIgnoreRevocations):
		return errors.New("MaxListAge must be at least 3 seconds, and needs revocations to be followed")
	}
	return nil
}

// setDefaults fills in the fields that were left out.
func (c *Config) setDefaults() {
	c.Leeway = max(0, cmp.Or(c.Leeway, defaultLeeway))
	if audience := webURL(c.Audience); audience != nil && c.PublicURL == "" {
		c.PublicURL = audience.Scheme + "://" + audience.Host
	}
	c.PublicURL = strings.TrimRight(c.PublicURL, "/")
	if c.Client == nil {
		// A redirect could lead from https to http.
		c.Client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	}
	if c.Now == nil {
		c.Now = time.Now
	}
	if c.OnError == nil {
		c.OnError = func(error) {}
	}
}

// webURL parses an http or https URL that ends with its path. It returns nil for any other text.
func webURL(text string) *url.URL {
	u, err := url.Parse(text)
	if err != nil || !isBaseURL(u) {
		return nil
	}
	if u.Scheme != "https" && u.Scheme != "http" {
		return nil
	}
	return u
}

// isBaseURL reports whether a URL has a host, and no user, query or fragment.
func isBaseURL(u *url.URL) bool {
	return u.Host != "" && u.User == nil && u.RawQuery == "" && u.Fragment == ""
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && address.IsLoopback())
}
