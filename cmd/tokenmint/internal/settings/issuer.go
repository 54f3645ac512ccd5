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

// The issuer's path becomes part of routes and of cookies, so it stays plain.
var issuerPathSyntax = regexp.MustCompile(`^(/[\w~-][\w.~-]*)*/?$`)

// IssuerURL returns the issuer exactly as it was set. If it was not, it is the
// host that Listen names with the port of boundAddr, where the listener is.
func (s *Settings) IssuerURL(boundAddr string) (string, error) {
	if s.Issuer != "" {
		return s.Issuer, nil
	}
	host, _, listenErr := net.SplitHostPort(s.Listen)
	_, port, err := net.SplitHostPort(boundAddr)
	if err := errors.Join(listenErr, err); err != nil {
		return "", err
	}
	scheme, usualPort := "http://", ":80"
	if s.TLSCert != "" {
		scheme, usualPort = "https://", ":443"
	}
	issuer := scheme + strings.TrimSuffix(net.JoinHostPort(host, port), usualPort)
	if net.ParseIP(host).IsUnspecified() || checkIssuer(issuer) != nil {
		return "", fmt.Errorf("listen is %s, which does not tell the https address that clients use; set it with --issuer https://auth.example", s.Listen)
	}
	return issuer, nil
}

// checkIssuer follows RFC 8414 §2.
func checkIssuer(text string) error {
	if err := checkHTTPS(text); err != nil {
		return err
	}
	if u, _ := url.Parse(text); !issuerPathSyntax.MatchString(u.EscapedPath()) {
		return fmt.Errorf("the path of %.200q will not do; use letters, digits and -._~ between single slashes, with no dot first", text)
	}
	return nil
}

func checkHTTPS(text string) error {
	u, err := url.Parse(text)
	switch {
	case strings.Contains(text, "@") && (err != nil || u.User != nil || u.Host == ""):
		return errors.New("the URL holds a user name or password; remove it")
	case err != nil || u.Hostname() == "" || !strings.HasPrefix(text, "https://") && !strings.HasPrefix(text, "http://"):
		return fmt.Errorf("%.200q is not a URL; write it like https://auth.example", text)
	case strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"<>\`, r) }):
		return fmt.Errorf("%.200q holds a space or another character that a URL cannot; write a host in its xn-- form", text)
	case strings.ContainsAny(text, "?#"):
		return fmt.Errorf("%.200q has a query or fragment; remove it", text)
	case u.Scheme == "http" && !isLoopback(u.Hostname()):
		return fmt.Errorf("%.200q is not encrypted; use https, as http is for loopback only", text)
	}
	return nil
}

func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && addr.IsLoopback()
}
