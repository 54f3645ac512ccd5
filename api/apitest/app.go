package apitest

import (
	"encoding/base64"
	"maps"
	"net/http"
	"net/url"
	"testing"
)

// App calls a server as a registered app. Wherever its methods take names and
// values in turn, these replace the usual ones, and an empty value leaves one out.
type App struct {
	Server      string `json:"-"` // the issuer's URL, or one replica's
	ID          string `json:"app_id"`
	Secret      string `json:"app_secret"`
	RedirectURI string `json:"-"`
}

// At returns the same app, calling another replica.
func (a App) At(server string) App {
	a.Server = server
	return a
}

func merge(usual url.Values, pairs []string) string {
	maps.Copy(usual, Values(pairs...))
	maps.DeleteFunc(usual, func(_ string, v []string) bool { return v[0] == "" })
	return usual.Encode()
}

// AuthorizeURL returns an authorization request.
func (a App) AuthorizeURL(pairs ...string) string {
	return a.Server + "/authorize?" + merge(Values("client_id", a.ID, "redirect_uri", a.RedirectURI, "response_type", "code", "state", "xyz"), pairs)
}

// Post sends a form to a route, authenticating by HTTP Basic.
func (a App) Post(route string, pairs ...string) *Reply { return a.post(route, url.Values{}, pairs) }

func (a App) post(route string, usual url.Values, pairs []string) *Reply {
	basic := base64.StdEncoding.EncodeToString([]byte(url.QueryEscape(a.ID) + ":" + url.QueryEscape(a.Secret)))
	return Do(http.MethodPost, a.Server+route, merge(usual, pairs), "Authorization", "Basic "+basic)
}

// Exchange spends a code.
func (a App) Exchange(code string, pairs ...string) *Reply {
	return a.post("/token", Values("grant_type", "authorization_code", "code", code, "redirect_uri", a.RedirectURI), pairs)
}

// Refresh spends a refresh token.
func (a App) Refresh(token string, pairs ...string) *Reply {
	return a.post("/token", Values("grant_type", "refresh_token", "refresh_token", token), pairs)
}

// Active asks /introspect, and returns "true", "false", or "" for an error.
func (a App) Active(token string) string {
	return a.Post("/introspect", "token", token).Field("active")
}

// Code takes b through the pages, and fails the test unless a code comes of it.
func (a App) Code(t testing.TB, b *Browser, pairs ...string) string {
	t.Helper()
	r := b.Approve(a.AuthorizeURL(pairs...))
	if r.Field("code") == "" {
		t.Fatalf("no code: %v", r)
	}
	return r.Field("code")
}

// Tokens are those of a successful reply.
type Tokens struct{ Access, Refresh, ID, Scope string }

// Tokens fails the test unless r is a success.
func (r *Reply) Tokens(t testing.TB) Tokens {
	t.Helper()
	if r.Status != http.StatusOK || r.Field("access_token") == "" {
		t.Fatalf("no tokens: %v", r)
	}
	return Tokens{r.Field("access_token"), r.Field("refresh_token"), r.Field("id_token"), r.Field("scope")}
}

// Grant runs the whole code flow.
func (a App) Grant(t testing.TB, b *Browser, pairs ...string) Tokens {
	t.Helper()
	return a.Exchange(a.Code(t, b, pairs...)).Tokens(t)
}
