// Package load speaks plain OAuth 2 to a server on this machine, as browsers
// and apps do, and checks every reply.
package load

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"

	"github.com/tokenmint/tokenmint/keys"
)

// App is a confidential client.
type App struct {
	ID      string
	headers string // These lines are sent with each of the app's requests.
}

// NewApp returns an app that authenticates by HTTP Basic.
func NewApp(id, secret string) App {
	pair := url.QueryEscape(id) + ":" + url.QueryEscape(secret)
	return App{ID: id, headers: "Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(pair)) + "\r\n"}
}

// Config says where a server is and what has been registered with it.
type Config struct {
	Issuer      string
	Replica     string // If set, this host:port is dialled in place of the issuer's.
	App         App
	OpenIDApp   App // This app may ask for openid too. If it is not set, App is used.
	RedirectURI string
	Scope       string
	Alg         string // If set, access tokens must have this algorithm.
}

// Target is a server whose metadata and keys have been read.
type Target struct {
	Config
	Keys map[string]keys.Public

	issuer  *url.URL
	address string // No other address is ever dialled.

	authorizePath, tokenPath, introspectPath, revokePath string
}

// Discover reads a server's metadata and keys.
func Discover(config Config) (*Target, error) {
	issuer, err := url.Parse(config.Issuer)
	if err != nil || issuer.Scheme != "http" {
		return nil, fmt.Errorf("the issuer must be an http URL such as http://127.0.0.1:8080, not %q", config.Issuer)
	}
	issuerAddress := net.JoinHostPort(issuer.Hostname(), cmp.Or(issuer.Port(), "80"))
	address, err := loopback(cmp.Or(config.Replica, issuerAddress))
	if err != nil {
		return nil, err
	}
	t := &Target{Config: config, issuer: issuer, address: address}
	c := t.NewClient("", "")
	defer c.Close()

	var metadata struct {
		Authorize  string `json:"authorization_endpoint"`
		Token      string `json:"token_endpoint"`
		Introspect string `json:"introspection_endpoint"`
		Revoke     string `json:"revocation_endpoint"`
		JWKS       string `json:"jwks_uri"`
	}
	body, err := c.fetch(issuer.JoinPath(".well-known/openid-configuration").String())
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(body, &metadata); err != nil {
		return nil, fmt.Errorf("metadata: %w", err)
	}
	for path, endpoint := range map[*string]string{
		&t.authorizePath:  metadata.Authorize,
		&t.tokenPath:      metadata.Token,
		&t.introspectPath: metadata.Introspect,
		&t.revokePath:     metadata.Revoke,
	} {
		*path, err = t.resolve("/", endpoint)
		if err != nil {
			return nil, err
		}
	}
	jwks, err := c.fetch(metadata.JWKS)
	if err != nil {
		return nil, err
	}
	t.Keys, err = keys.ParseJWKS(jwks)
	return t, err
}

// loopback returns the address to dial, and refuses any but a loopback address.
// It looks up no name, since DNS could lead off this machine.
func loopback(hostPort string) (string, error) {
	host, port, _ := net.SplitHostPort(hostPort)
	if host == "localhost" {
		host = "127.0.0.1"
	}
	ip, err := netip.ParseAddr(host)
	if err != nil || !ip.IsLoopback() {
		return "", fmt.Errorf("%q is not a loopback address; load is only ever sent to this machine", hostPort)
	}
	return net.JoinHostPort(host, port), nil
}

// resolve returns the path and query that a link on the page at path leads to. It refuses a link to another server.
func (t *Target) resolve(path, link string) (string, error) {
	page, err := t.issuer.Parse(path)
	if err != nil {
		return "", err
	}
	to, err := page.Parse(link)
	if err != nil {
		return "", err
	}
	if to.Scheme != t.issuer.Scheme || to.Host != t.issuer.Host {
		return "", fmt.Errorf("the server points to %q, which is not the issuer's host", to.Host)
	}
	return to.RequestURI(), nil
}

// fetch returns the body of a document on the server.
func (c *Client) fetch(link string) ([]byte, error) {
	path, err := c.target.resolve("/", link)
	if err != nil {
		return nil, err
	}
	r, err := c.conn.do(path, "", "")
	if err != nil {
		return nil, err
	}
	if r.status != http.StatusOK {
		return nil, r.statusError(path)
	}
	return r.body, nil
}
