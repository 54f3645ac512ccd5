package settings

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
)

// issuerPathSyntax allows only a plain path, because the issuer's path becomes part of routes and cookies.
var issuerPathSyntax = regexp.MustCompile(`^(/[\w~-][\w.~-]*)*/?$`)

// IssuerURL returns the issuer exactly as it was set. By default it is made of the host in Listen
// and the port in boundAddr, the listener's real address, since Listen may leave the port to the system.
func (s *Settings) IssuerURL(boundAddr string) (string, error) {
	if s.Issuer != "" {
		return s.Issuer, nil
	}
	host, _, hostErr := net.SplitHostPort(s.Listen)
	_, port, portErr := net.SplitHostPort(boundAddr)
	if err := errors.Join(hostErr, portErr); err != nil {
		return "", err
	}
	hostPort := net.JoinHostPort(host, port)
	issuer := "http://" + strings.TrimSuffix(hostPort, ":80")
	if s.TLSCert != "" {
		issuer = "https://" + strings.TrimSuffix(hostPort, ":443")
	}
	if net.ParseIP(host).IsUnspecified() || checkIssuer(issuer) != nil {
		return "", fmt.Errorf("listen is %s, which does not tell the https address that clients use; "+
			"set it with --issuer https://auth.example", s.Listen)
	}
	return issuer, nil
}

// checkIssuer accepts an issuer identifier (RFC 8414 §2) whose path is plain.
func checkIssuer(text string) error {
	if err := checkHTTPS(text); err != nil {
		return err
	}
	if u, _ := url.Parse(text); !issuerPathSyntax.MatchString(u.EscapedPath()) {
		return fmt.Errorf("the path of %.200q will not do; use letters, digits and -._~ between single slashes, with no dot first", text)
	}
	return nil
}

// checkHTTPS accepts an https URL without credentials, query or fragment, or such an http URL on loopback.
// It looks for credentials first, because the other errors quote the URL.
func checkHTTPS(text string) error {
	u, err := url.Parse(text)
	hasWebScheme := strings.HasPrefix(text, "https://") || strings.HasPrefix(text, "http://")
	switch {
	case strings.Contains(text, "@") && (err != nil || u.User != nil || u.Host == ""):
		return errors.New("the URL holds a user name or password; remove it")
	case err != nil || u.Hostname() == "" || !hasWebScheme:
		return fmt.Errorf("%.200q is not a URL; write it like https://auth.example", text)
	case strings.ContainsFunc(text, isForbiddenInURL):
		return fmt.Errorf("%.200q holds a space or another character that a URL cannot; write a host in its xn-- form", text)
	case strings.ContainsAny(text, "?#"):
		return fmt.Errorf("%.200q has a query or fragment; remove it", text)
	case u.Scheme == "http" && !isLoopback(u.Hostname()):
		return fmt.Errorf("%.200q is not encrypted; use https, as http is for loopback only", text)
	}
	return nil
}

func isForbiddenInURL(r rune) bool {
	return r <= ' ' || r > '~' || strings.ContainsRune(`"<>\`, r)
}

func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && addr.IsLoopback())
}
