package dpop

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"
)

var encoding = base64.RawURLEncoding

// claims are the payload of a proof (§4.2).
type claims struct {
	ID        string  `json:"jti"`
	Method    string  `json:"htm"`
	URL       string  `json:"htu"`
	IssuedAt  float64 `json:"iat"`
	TokenHash string  `json:"ath"`
}

// check returns an error unless the proof is recent and was made for this request.
func (c *claims) check(r Request) error {
	now := r.Now.Unix()
	age := float64(now) - math.Floor(c.IssuedAt)
	switch {
	case c.ID == "" || c.Method == "" || c.URL == "" || c.IssuedAt == 0:
		return errors.New("the DPoP proof lacks jti, htm, htu or iat")
	case c.Method != r.Method:
		return fmt.Errorf("the DPoP proof's htm must be %.20s", r.Method)
	case !sameURL(c.URL, r.URL):
		return fmt.Errorf("the DPoP proof's htu must be %.200s", r.URL)
	case math.Abs(age) > window:
		return fmt.Errorf("the DPoP proof's iat is more than %d seconds from our time, %d; make a new proof, and check the clock",
			window, now)
	case r.Token != "" && c.TokenHash != hash([]byte(r.Token)):
		return errors.New("the DPoP proof's ath must be the SHA-256 hash of the access token")
	}
	return nil
}

// sameURL reports whether two URLs are equal but for their query and fragment,
// and for the differences in spelling of RFC 3986 §6.2.2 and §6.2.3.
func sameURL(a, b string) bool {
	if a == b {
		return true
	}
	parts := urlParts(a)
	return parts != nil && slices.Equal(parts, urlParts(b))
}

// urlParts returns a URL's scheme, host, port and path segments in normal form.
// It returns nil for a URL that is invalid, has no host or names a user.
func urlParts(text string) []string {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" || u.User != nil {
		return nil
	}
	port := u.Port()
	isDefaultPort := (u.Scheme == "https" && port == "443") || (u.Scheme == "http" && port == "80")
	if isDefaultPort {
		port = ""
	}
	parts := []string{u.Scheme, strings.ToLower(u.Hostname()), port}
	// The path is split before it is unescaped, so that %2F differs from a slash.
	for escaped := range strings.SplitSeq(strings.TrimPrefix(u.EscapedPath(), "/"), "/") {
		segment, _ := url.PathUnescape(escaped) // EscapedPath is always well formed.
		parts = append(parts, segment)
	}
	return parts
}

// hash returns the base64url of a SHA-256 hash, which is the form of ath and of a thumbprint.
func hash(data []byte) string {
	sum := sha256.Sum256(data)
	return encoding.EncodeToString(sum[:])
}
