// Package uri brings the different spellings of a URI, or of its host, to one form.
package uri

import (
	"net/url"
	"regexp"
	"strings"
)

var (
	percentEncoded = regexp.MustCompile(`%[0-9A-Fa-f]{2}`)
	defaultPorts   = map[string]string{"http": ":80", "https": ":443"}
)

// Normal applies RFC 3986 §6.2.2 and §6.2.3. A slash at the end of a longer path
// remains a difference, and a text that is no absolute URI is left as it is.
func Normal(text string) string {
	u, err := url.Parse(percentEncoded.ReplaceAllStringFunc(text, normalEscape))
	if err != nil || u.Scheme == "" || strings.Contains(text, "#") {
		return text
	}
	u = u.ResolveReference(u) // This removes dot segments.
	u.Host = strings.TrimSuffix(strings.ToLower(u.Host), ":")
	if port, onTheWeb := defaultPorts[u.Scheme]; onTheWeb {
		u.Host = strings.TrimSuffix(u.Host, port)
		if u.Path == "" {
			u.Path = "/"
		}
	}
	return u.String()
}

// normalEscape decodes an unreserved character, and puts any other escape in upper case.
func normalEscape(escape string) string {
	if char, _ := url.PathUnescape(escape); url.QueryEscape(char) == char {
		return char
	}
	return strings.ToUpper(escape)
}

// Host returns a URL's host in lower case, without a port or a final dot, or "" if it has none.
func Host(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return ""
	}
	return strings.ToLower(strings.TrimRight(u.Hostname(), "."))
}

// HostID returns the app id that stands for all the document apps on a URL's host,
// or "" if id is no URL.
func HostID(id string) string {
	host := Host(id)
	switch {
	case host == "":
		return ""
	case strings.Contains(host, ":"):
		return "https://[" + host + "]"
	}
	return "https://" + host
}
