package browser

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer"
)

// These values of max_age have a meaning of their own, as in [issuer.Authorization].
const (
	anyAge    = -1 // Any sign-in will do.
	newSignIn = 0  // The user must sign in again.
)

// demand returns what t's pending request asks of a sign-in.
func (t *ticket) demand() signin.Demand {
	p, err := call.ParseParams(t.Query)
	if err != nil {
		p = &call.Params{}
	}
	return t.demandIn(p)
}

// demandIn is like demand, for a caller who has parsed t's query into p.
func (t *ticket) demandIn(p *call.Params) signin.Demand {
	demand := signin.Demand{MaxAge: anyAge, Locales: cmp.Or(t.Locales, p.Get("ui_locales"))}
	if t.Route == "/authorize" {
		demand.Prompt = p.Get("prompt")
		demand.LoginHint = p.Get("login_hint")
		demand.ACRValues = p.Get("acr_values")
		if seconds, err := strconv.ParseInt(p.Get("max_age"), 10, 64); err == nil {
			demand.MaxAge = seconds
		}
	}
	// If the ticket demands a new sign-in and the app did not, the user has asked for another account.
	if t.MaxAge == newSignIn && demand.MaxAge != newSignIn && !demand.Prompts("login") {
		demand.Switch = true
		demand.LoginHint = ""
	}
	return demand
}

// isRecheck reports whether the browser's last sign-in at the platform has met the request's demand
// for a recent one already, as when the consent page is reloaded. The platform must still say who is
// signed in, but it is not sent that demand again, since the user would have to repeat their password.
func (s *server) isRecheck(c *call.Call, p *call.Params, a *issuer.Authorization, demand signin.Demand) bool {
	demandsRecent := demand.Prompts("login") || demand.MaxAge >= 0
	if !demandsRecent || !p.Values.Has(call.SignedIn) {
		return false
	}
	last := s.Issuer.Approver(s.cookies.get(c, sessionCookie))
	return last != nil && signin.FromPlatform(last.User) && a.Admits(last.User) == nil && !s.Issuer.SignInLapsed(a, last)
}

// withoutRecency returns demand without max_age and prompt=login.
func withoutRecency(demand signin.Demand) signin.Demand {
	prompts := slices.DeleteFunc(strings.Fields(demand.Prompt), func(prompt string) bool { return prompt == "login" })
	demand.Prompt = strings.Join(prompts, " ")
	demand.MaxAge = anyAge
	return demand
}

// recordSignIn notes in t's query when the user signed in for it, so that the request does not demand
// another sign-in. The app's demands stay in the query, to bind any further sign-in and the approval.
// Unless the request was pushed, anyone could add this note to the URL; apps check auth_time for that reason.
func (t *ticket) recordSignIn(at time.Time) {
	params := t.params()
	// A time in the future that came with the request would demand one sign-in after another.
	params.Del(call.SignedIn)
	prompts := strings.Fields(strings.Join(params["prompt"], " "))
	if slices.Contains(prompts, "login") || params.Has("max_age") || params.Has("acr_values") {
		params.Set(call.SignedIn, strconv.FormatInt(at.UnixMilli(), 10))
	}
	t.Query = params.Encode()
}
