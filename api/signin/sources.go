package signin

import (
	"crypto/sha256"
	"encoding/base64"
	"strings"

	"github.com/tokenmint/tokenmint/issuer"
)

// An outside user's name is one of these prefixes, followed by the id that the source gave.
const (
	upstreamSource = "upstream:"
	proxySource    = "proxy:"
	platformSource = "platform:"
)

// Subject returns the sub claim for the name of an outside user, or "" if the
// name is not one. Two upstream providers never yield the same subject.
func Subject(name, upstreamIssuer string) string {
	switch {
	case strings.HasPrefix(name, upstreamSource):
		return upstreamSource + hashName(upstreamIssuer, name)
	case strings.HasPrefix(name, proxySource):
		return proxySource + hashName("", name)
	case strings.HasPrefix(name, platformSource) && name != platformSource:
		return name // The platform's APIs know their users by this id.
	}
	return ""
}

func hashName(namespace, name string) string {
	sum := sha256.Sum256([]byte(namespace + "\x00" + name))
	return base64.RawURLEncoding.EncodeToString(sum[:18])
}

// Sources says which sources of outside users are set up.
type Sources struct {
	UpstreamIssuer  string   // the URL from which subjects are made: the [Upstream]'s SubjectIssuer, or else its Issuer
	UpstreamRequire []string // as in [Upstream]
	Proxy, Platform bool
}

// Trusts reports whether an outside user still counts; use it as [issuer.Hooks].Trusts. Removing or
// replacing a source ends what its users hold, and so does a requirement that they were not seen to meet.
func (s Sources) Trusts(u issuer.User) bool {
	switch {
	case u.Subject != Subject(u.Name, s.UpstreamIssuer):
		return false
	case strings.HasPrefix(u.Name, proxySource):
		return s.Proxy
	case strings.HasPrefix(u.Name, platformSource):
		return s.Platform
	}
	return unmetClaim(s.UpstreamRequire, u.Admitted) == ""
}

// Trusts returns [Sources.Trusts] for an upstream provider and a proxy alone.
//
// Deprecated: Use [Sources.Trusts], which also knows of the platform and of required claims.
func Trusts(upstreamIssuer string, proxy bool) func(issuer.User) bool {
	return Sources{UpstreamIssuer: upstreamIssuer, Proxy: proxy}.Trusts
}
