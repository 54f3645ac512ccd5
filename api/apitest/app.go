package apitest

import (
	"encoding/base64"
	"maps"
	"net/http"
	"net/url"
	"testing"
)

// App calls a server as a registered app. Wherever its methods take pairs of names and
// values, these replace the usual parameters, and an empty value leaves a parameter out.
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

// merge encodes the usual parameters as changed by pairs.
func merge(usual url.Values, pairs []string) string {
	maps.Copy(usual, Values(pairs...))
	maps.DeleteFunc(usual, func(_ string, v []string) bool { return v[0] == "" })
	return usual.Encode()
}

// AuthorizeURL returns an authorization request.
func (a App) AuthorizeURL(pairs ...string) string {
	usual := Values("client_id", a.ID, "redirect_uri", a.RedirectURI, "response_type", "code", "state", "xyz")
	return a.Server + "/authorize?" + merge(usual, pairs)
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

// Code takes b through the pages and returns the code. It fails the test if there is none.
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

// Tokens returns the tokens in r. It fails the test unless r is a success.
func (r *Reply) Tokens(t testing.TB) Tokens {
	t.Helper()
	if r.Status != http.StatusOK || r.Field("access_token") == "" {
		t.Fatalf("no tokens: %v", r)
	}
	return Tokens{
		Access:  r.Field("access_token"),
		Refresh: r.Field("refresh_token"),
		ID:      r.Field("id_token"),
		Scope:   r.Field("scope"),
	}
}

// Grant runs the whole code flow.
func (a App) Grant(t testing.TB, b *Browser, pairs ...string) Tokens {
	t.Helper()
	return a.Exchange(a.Code(t, b, pairs...)).Tokens(t)
}
