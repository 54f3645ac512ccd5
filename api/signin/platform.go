package signin

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// Platform signs users in at the platform's own page, which tells the admin API
// the outcome in a [Report].
type Platform struct {
	SignInURL  string
	SignOutURL string // optional
}

// FromPlatform reports whether u signed in at the platform's page.
func FromPlatform(u issuer.User) bool { return strings.HasPrefix(u.Name, platformSource) }

// SignIn returns the URL of the platform's sign-in page, with the challenge and what is demanded.
func (p *Platform) SignIn(challenge string, d Demand) string {
	params := d.hints()
	params.Set("challenge", challenge)
	prompts := strings.Fields(d.Prompt)
	if d.Switch {
		prompts = append(prompts, "login")
	}
	if len(prompts) > 0 {
		slices.Sort(prompts)
		params.Set("prompt", strings.Join(slices.Compact(prompts), " "))
	}
	if d.MaxAge >= 0 {
		params.Set("max_age", strconv.FormatInt(d.MaxAge, 10))
	}
	return withParams(p.SignInURL, params)
}

// SignOut returns the URL that ends the platform's session, and then leads to returnTo.
func (p *Platform) SignOut(returnTo string) string {
	return withParams(p.SignOutURL, url.Values{"return_to": {returnTo}})
}

// Recent reports whether a sign-in meets what was demanded at start. An authTime of 0 means that
// the platform gave none. It is then trusted to have obeyed prompt=login, but an app that sent
// max_age must be told the time (OpenID Connect Core §2).
func (*Platform) Recent(authTime int64, d Demand, start time.Time) bool {
	if authTime == 0 && d.MaxAge < 0 {
		return true
	}
	return authTime >= d.earliestAuthTime(start)
}

// withParams adds params to the URL of a page, which may have a query already.
// Spaces are written as %20, which every decoder understands.
func withParams(page string, params url.Values) string {
	separator := "?"
	if strings.Contains(page, "?") {
		separator = "&"
	}
	return page + separator + strings.ReplaceAll(params.Encode(), "+", "%20")
}
