package signin

import (
	"errors"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

const (
	// clockSkew is the number of seconds by which a source's clock may differ from ours.
	clockSkew = 60

	// maxHint is the length in bytes of the longest hint that is passed on in a URL.
	maxHint = 1024
)

// ErrNotRecent means that a sign-in was older than the app allows, or of unknown age.
var ErrNotRecent = errors.New("the source of the sign-in did not show one as recent as max_age or prompt=login demands")

// Demand is what an app asks of a sign-in (OpenID Connect Core §3.1.2.1).
type Demand struct {
	MaxAge                                int64 // in seconds; -1 accepts any
	Prompt, LoginHint, ACRValues, Locales string

	// Switch means that the user wants another account. The source is asked to
	// offer that, but does not have to prove that it did.
	Switch bool
}

// Prompts reports whether the app sent a value of prompt.
func (d Demand) Prompts(value string) bool { return slices.Contains(strings.Fields(d.Prompt), value) }

// StepsUp reports whether the app prefers another acr than u's sign-in has, and
// its source may be able to give one. Some providers name no acr until they are asked.
func (d Demand) StepsUp(u issuer.User) bool {
	// Only the platform is ever asked with prompt=none.
	canAskUpstream := strings.HasPrefix(u.Name, upstreamSource) && !d.Prompts("none")
	if !FromPlatform(u) && !canAskUpstream {
		return false
	}
	wanted := strings.Fields(d.ACRValues)
	return len(wanted) > 0 && !slices.Contains(wanted, u.ACR)
}

// hints returns the parameters that every source is given as the app sent them.
// It leaves out those that are too long for a URL, or are not printable.
func (d Demand) hints() url.Values {
	hints := url.Values{}
	for name, value := range map[string]string{"login_hint": d.LoginHint, "acr_values": d.ACRValues, "ui_locales": d.Locales} {
		if value != "" && len(value) <= maxHint && printable(value) {
			hints.Set(name, value)
		}
	}
	return hints
}

// effectiveMaxAge returns MaxAge, or 0 if the app sent prompt=login.
func (d Demand) effectiveMaxAge() int64 {
	if d.Prompts("login") {
		return 0
	}
	return d.MaxAge
}

// earliestAuthTime returns the earliest auth_time that will do for a sign-in which was
// asked for at start, or 0 if any will.
func (d Demand) earliestAuthTime(start time.Time) int64 {
	maxAge := d.effectiveMaxAge()
	if maxAge < 0 {
		return 0
	}
	// The floor of 1 refuses an unknown auth_time, which is 0, however large max_age is.
	return max(1, start.Unix()-clockSkew-maxAge)
}
