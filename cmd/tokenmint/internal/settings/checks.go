package settings

// Each function here checks the text of one setting, or of one word in a list.

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxTextLength limits an audience or a label, in bytes.
const maxTextLength = 255

var (
	redisSyntax  = regexp.MustCompile(`^rediss?(\+sentinel|\+cluster)?://`)
	prefixSyntax = regexp.MustCompile(`^[A-Za-z0-9_.:/@#+=-]{1,64}$`)
	headerSyntax = regexp.MustCompile(`^[A-Za-z0-9_-]+$`)
	hostSyntax   = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)
)

// oneOf returns a check that accepts only these choices.
func oneOf(choices ...string) func(string) error {
	return func(text string) error {
		if !slices.Contains(choices, text) {
			return fmt.Errorf("%.40q will not do; choose from %s", text, strings.Join(choices, ", "))
		}
		return nil
	}
}

func checkAddress(text string) error {
	_, port, err := net.SplitHostPort(text)
	_, portErr := strconv.ParseUint(port, 10, 16)
	if err != nil || portErr != nil {
		return fmt.Errorf("%.80q is no host and port; write it like 127.0.0.1:8080, [::1]:8080 or :8080", text)
	}
	return nil
}

// checkRedis checks the scheme alone, and leaves the rest to the store. It never quotes the URL, which may hold a password.
func checkRedis(text string) error {
	if !redisSyntax.MatchString(text) {
		return errors.New("the URL must start with redis://, rediss://, redis[s]+sentinel:// or redis[s]+cluster://")
	}
	return nil
}

// checkPrefix keeps out braces, which Redis Cluster reads as a hash tag, and the wildcards of key patterns.
func checkPrefix(text string) error {
	if !prefixSyntax.MatchString(text) {
		return fmt.Errorf("%.80q will not do; use up to 64 letters, digits and _.:/@#+=- and no braces", text)
	}
	return nil
}

func checkHeader(text string) error {
	if !headerSyntax.MatchString(text) {
		return fmt.Errorf("%.80q is not a header's name; write it like X-Forwarded-User", text)
	}
	return nil
}

func checkLabel(text string) error {
	if len(text) > maxTextLength || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return fmt.Errorf("give one line of UTF-8 text, of at most %d bytes", maxTextLength)
	}
	return nil
}

// checkRegistry checks the scheme alone, and leaves the rest to the driver. It never quotes the URL, which may hold a password.
func checkRegistry(text string) error {
	if text != "sqlite" && !strings.HasPrefix(text, "postgres://") && !strings.HasPrefix(text, "postgresql://") {
		return errors.New("write sqlite, or a URL that starts with postgres://")
	}
	return nil
}

// checkPageURL is checkHTTPS for a page of the platform, which may have a query.
func checkPageURL(text string) error { return checkHTTPS(strings.ReplaceAll(text, "?", "/")) }

func checkAudience(text string) error {
	if len(text) > maxTextLength || strings.ContainsFunc(text, func(r rune) bool { return r > '~' || r < ' ' || r == '#' }) {
		return fmt.Errorf("%.80q is no audience; write it like https://api.example, without a fragment", text)
	}
	return nil
}

func checkHost(text string) error {
	if _, err := netip.ParseAddr(text); err != nil && !hostSyntax.MatchString(text) {
		return fmt.Errorf("%.80q is no host; write it in lower case like app.example, without a scheme, port or wildcard", text)
	}
	return nil
}
