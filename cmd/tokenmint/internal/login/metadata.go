package login

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

const maxMetadataBytes = 1 << 20

// metadata is the part of the issuer's metadata that the flows need.
type metadata struct {
	Issuer                string `json:"issuer"`
	AuthorizationEndpoint string `json:"authorization_endpoint"`
	TokenEndpoint         string `json:"token_endpoint"`
	DeviceEndpoint        string `json:"device_authorization_endpoint"` // optional
}

// discover fetches the issuer's metadata, and checks that it is that issuer's and names only secure endpoints.
func discover(ctx context.Context, client *http.Client, issuer string) (*metadata, error) {
	if !isSecure(issuer) {
		return nil, errors.New("--issuer must be a URL such as https://auth.example; http is for loopback only")
	}
	base := strings.TrimRight(issuer, "/")
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, base+"/.well-known/openid-configuration", nil)
	if err != nil {
		return nil, err
	}
	res, err := client.Do(req)
	if err != nil {
		return nil, fmt.Errorf("cannot reach the issuer: %w", err)
	}
	defer res.Body.Close()
	var m metadata
	err = json.NewDecoder(io.LimitReader(res.Body, maxMetadataBytes)).Decode(&m)
	switch {
	case err != nil || res.StatusCode != http.StatusOK:
		return nil, fmt.Errorf("%s gave no metadata (status %d); is --issuer the address that `tokenmint serve` logs?",
			req.URL, res.StatusCode)
	case strings.TrimRight(m.Issuer, "/") != base: // RFC 8414 §3.3
		return nil, fmt.Errorf("that server calls itself %.200q; give that as --issuer", m.Issuer)
	case !m.endpointsAreSecure():
		return nil, errors.New("the issuer's metadata names an endpoint that is not https")
	}
	return &m, nil
}

func (m *metadata) endpointsAreSecure() bool {
	return isSecure(m.AuthorizationEndpoint) && isSecure(m.TokenEndpoint) && (m.DeviceEndpoint == "" || isSecure(m.DeviceEndpoint))
}

// isSecure reports whether a URL has no credentials, and is https or else http on loopback.
func isSecure(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && u.User == nil && (u.Scheme == "https" || isLoopbackHTTP(u))
}

func isLoopbackHTTP(u *url.URL) bool {
	address, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "http" && (address.IsLoopback() || u.Hostname() == "localhost")
}
