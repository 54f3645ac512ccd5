package api_test

import (
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// promise is what a user read on a consent page, and ticked. It comes from the
// page's HTML alone, so that the server's own record is no part of the oracle.
type promise struct {
	name, host           string
	scopes, claims, apis []string
	lasting              bool
}

var (
	pageName   = regexp.MustCompile(`<h1><bdi>(.*?)</bdi>`)
	pageHost   = regexp.MustCompile(`be sent to <bdi dir="ltr">(.*?)</bdi>`)
	pageClaims = regexp.MustCompile(`details of your account: (.*)`)
	pageAPIs   = regexp.MustCompile(`use this access at (.*)`)
	pageValue  = regexp.MustCompile(`<code>(.*?)</code>`)
)

func readPromise(page *apitest.Reply, ticked []string) promise {
	find := func(pattern *regexp.Regexp) string {
		if m := pattern.FindStringSubmatch(page.Text()); m != nil {
			return m[1]
		}
		return ""
	}
	values := func(pattern *regexp.Regexp) (all []string) {
		for _, m := range pageValue.FindAllStringSubmatch(find(pattern), -1) {
			all = append(all, m[1])
		}
		return all
	}
	return promise{
		name: find(pageName), host: find(pageHost), scopes: ticked, claims: values(pageClaims), apis: values(pageAPIs),
		lasting: slices.Contains(ticked, "offline_access") || strings.Contains(page.Text(), "keeps this access while you are away"),
	}
}

// approvalWorld is one user and one app, whose registration changes between any two steps.
type approvalWorld struct {
	*site
	rt        *rapid.T
	successor int       // how often the app was replaced
	promises  []promise // to the app that has the id now
	seen      map[string]int
}

var (
	worldScopes = []string{"read", "write", "groups", "profile", "offline_access"}
	worldClaims = map[string]string{"groups": "groups", "picture": "profile", "tenant": ""} // with the scope that asks for each
)

func TestTokensNeverExceedWhatAPageShowed(t *testing.T) {
	if seed := flag.Lookup("rapid.seed"); seed.Value.String() == "0" {
		must(t, seed.Value.Set("1"))
	}
	t.Parallel() // The flag is set first, since other parallel tests read it.
	s, seen, apps := newSite(t), map[string]int{}, 0
	s.alice.SignIn(s.alice.Get(s.URL + "/account"))
	rapid.Check(t, func(rt *rapid.T) {
		apps++
		s.app.ID = fmt.Sprint("app", apps)
		s.apps = value(registry.AddApps(nil, &registry.App{
			ID: s.app.ID, Name: "First", SecretHash: registry.HashSecret(appSecret), RedirectURIs: []string{callback},
			Scopes: worldScopes, Audiences: []string{apiA}, Grants: []string{registry.GrantDeviceCode},
		}))
		s.giveClaims("groups", "picture", "tenant")
		w := &approvalWorld{site: s, rt: rt, seen: seen}
		for range 4 {
			w.flow()
			w.change()
			w.askSilently()
		}
	})
	for _, event := range []string{"granted", "shown again", "refused", "refreshed", "granted silently", "asked"} {
		if !t.Failed() && seen[event] < 5 {
			t.Errorf("%q happened only %d times", event, seen[event])
		}
	}
}

func (w *approvalWorld) registered() *registry.App { return w.current.Load().Apps.Get(w.app.ID) }

// some leaves out each word with a chance of one in three.
func (w *approvalWorld) some(words []string, label string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return rapid.IntRange(0, 2).Draw(w.rt, label+" "+word) == 2 })
}

func (w *approvalWorld) change() {
	toggle := func(list, words []string) []string {
		word := rapid.SampledFrom(words).Draw(w.rt, "word")
		if !slices.Contains(list, word) {
			return append(slices.Clone(list), word)
		}
		return slices.DeleteFunc(slices.Clone(list), func(other string) bool { return other == word && len(list) > 1 })
	}
	changes := []string{"nothing", "scope", "offline", "audience", "scope", "name", "redirect", "replace"}
	what := rapid.SampledFrom(changes).Draw(w.rt, "change")
	w.changeApp(w.app.ID, func(a *registry.App) {
		switch what {
		case "scope":
			a.Scopes = toggle(a.Scopes, worldScopes)
		case "offline":
			a.Scopes = toggle(a.Scopes, []string{"offline_access"})
		case "audience":
			a.Audiences = toggle(a.Audiences, []string{apiB, apiA})
		case "name":
			a.Name += "x"
		case "redirect":
			a.RedirectURIs = []string{strings.Replace(a.RedirectURIs[0], "//", "//x", 1)}
		}
	})
	if what == "replace" {
		w.cutOffApp()
		w.successor, w.promises = w.successor+1, nil
	}
}

func (w *approvalWorld) request(scopes []string) []string {
	pairs := []string{"scope", strings.Join(w.some(scopes, "ask"), " ")}
	if rapid.Bool().Draw(w.rt, "name a resource") {
		pairs = append(pairs, "resource", w.registered().Audiences[0])
	}
	return pairs
}

// flow runs a request from its page to a refresh.
func (w *approvalWorld) flow() {
	a := w.openApproval(rapid.SampledFrom(approvalKinds).Draw(w.rt, "kind"), w.request(w.registered().Scopes)...)
	shownTo := w.successor
	var p promise
	for len(a.page.Scopes()) > 0 {
		p = readPromise(a.page, w.some(a.page.Scopes(), "tick"))
		w.change()
		a.page = w.tick(a.page, p.scopes...)
		if strings.Contains(a.page.Text(), askedAgain) {
			w.seen["shown again"]++
		}
	}
	if a.page.Field("code") == "" && !strings.Contains(a.page.Text(), "is approved") {
		w.seen["refused"]++
		return
	}
	if w.successor != shownTo || w.registered().Name != p.name {
		w.rt.Fatalf("the page showed %q, and another app or name was approved", p.name)
	}
	if to := a.page.Header.Get("Location"); a.started == nil && !strings.HasPrefix(to, "https://"+p.host+"/") {
		w.rt.Fatalf("the page showed %s, and the code went to %s", p.host, to)
	}
	w.promises = append(w.promises, p)

	w.change()
	tokens := a.collect(a.page)
	w.check(tokens, "granted", p)
	if refresh := tokens.Field("refresh_token"); refresh != "" {
		w.change()
		w.check(w.app.Refresh(refresh), "refreshed", p)
	}
}

func (w *approvalWorld) askSilently() {
	for _, p := range w.promises {
		r := w.alice.Get(w.app.AuthorizeURL(append(w.request(p.scopes), "prompt", "none", "redirect_uri", "")...))
		if r.Field("error") == "consent_required" {
			w.seen["asked"]++
		}
		if r.Field("code") != "" {
			w.change()
			w.check(w.app.Exchange(r.Field("code"), "redirect_uri", ""), "granted silently", w.promises...)
		}
	}
}

// check demands that one page or another promised each thing that a reply gives.
func (w *approvalWorld) check(r *apitest.Reply, event string, promises ...promise) {
	access, lasting := r.Field("access_token"), r.Field("refresh_token") != ""
	if access == "" {
		return
	}
	w.seen[event]++
	demand := func(what string, kept func(promise) bool) {
		if !slices.ContainsFunc(promises, kept) {
			w.rt.Fatalf("%s: no page promised %s (lasting: %t): %+v", event, what, lasting, promises)
		}
	}
	for scope := range strings.FieldsSeq(r.Field("scope")) {
		for _, api := range []string{apiA, apiB} {
			if strings.Contains(apitest.Claim(access, "aud"), api) {
				demand(scope+" at "+api, func(p promise) bool {
					return slices.Contains(p.scopes, scope) && (p.apis == nil || slices.Contains(p.apis, api)) && (p.lasting || !lasting)
				})
			}
		}
	}
	for claim, scope := range worldClaims {
		if apitest.Claim(access, claim) != "" {
			demand(claim, func(p promise) bool { return slices.Contains(p.claims, claim) || slices.Contains(p.scopes, scope) })
		}
	}
}
