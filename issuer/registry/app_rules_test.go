package registry

import (
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/argon2"
)

func TestAppsThatCannotBeRegistered(t *testing.T) {
	hash := HashSecret("a secret")
	for i, c := range []struct {
		public bool
		change func(*App)
		want   string
	}{
		{true, func(a *App) { a.SkipConsent = true }, ""},
		{true, func(a *App) { a.Grants = []string{GrantClientCredentials} }, "cannot use client_credentials"},
		{true, func(a *App) { a.Grants = []string{GrantTokenExchange} }, "cannot use token_exchange"},
		{true, func(a *App) { a.ReusableRefresh = true }, "must rotate"},
		{true, func(a *App) { a.SkipConsent, a.RedirectURIs = true, []string{"http://127.0.0.1/cb"} }, "skip_consent"},
		{true, func(a *App) { a.SkipConsent, a.RedirectURIs, a.Grants = true, nil, []string{GrantDeviceCode} }, "skip_consent"},
		{true, func(a *App) { a.Serves = []string{"api"} }, "cannot introspect"},
		{true, func(a *App) { a.SecretHash = hash }, "has no secret"},
		{false, func(*App) {}, ""},
		{false, func(a *App) { a.RateLimit = -1 }, "rate_limit"},
		{false, func(a *App) { a.RedirectURIs = nil }, "redirect_uris"},
		{false, func(a *App) { a.Scopes = nil }, "scopes"},
		{false, func(a *App) { a.Audiences = []string{"https://api.example/#a"} }, "fragment"},
		{false, func(a *App) { a.SecretHash = "" }, "the app has none"},
		{false, func(a *App) { a.SecretHash = hash[1:] }, "64 lower-case hex digits"},
		{false, func(a *App) { a.SecretHash = strings.ToUpper(hash) }, "64 lower-case hex digits"},
		{false, func(a *App) { a.OldSecretHash, a.OldSecretUntil = "a secret", time.Unix(1, 0) }, "64 lower-case hex digits"},
		{false, func(a *App) { a.OldSecretHash = hash }, "needs an end"},
	} {
		app := &App{ID: "a", Name: "A", Public: c.public, Scopes: []string{"read"}, RedirectURIs: []string{"https://app.example/cb"}}
		if !c.public {
			app.SecretHash = hash
		}
		c.change(app)
		wantError(t, fmt.Sprint("case ", i), app.Check(), c.want)
	}
}

func TestRedirectURIsThatAreMistyped(t *testing.T) {
	for uri, want := range map[string]string{
		"myapp:callback":                           "absolute",
		"https://app.example/%zz":                  "absolute",
		"https://app.example:65536/cb":             "host and port",
		"https://a.example/cb,https://b.example/":  "two URIs",
		"https://a.example/cb,http://127.0.0.1/cb": "two URIs",
		"http://127.0.0.1:000080/cb":               "not encrypted",
		"http://127.0.0.110/cb":                    "not encrypted",
	} {
		wantError(t, uri, checkRedirect(uri), want)
	}
}

func TestLimitsOnWhatAStrangerRegisters(t *testing.T) {
	wantError(t, "...", ValidSelfName("..."), "no letter or digit")
	const uri = "https://app.example/"
	wantError(t, "20 URIs", ValidSelfRedirects(slices.Repeat([]string{uri}, 20)), "")
	wantError(t, "21 URIs", ValidSelfRedirects(slices.Repeat([]string{uri}, 21)), "the limit is 20")
	wantError(t, "long URIs", ValidSelfRedirects(slices.Repeat([]string{uri + strings.Repeat("x", 400)}, 20)), "the limit is 6000")
}

const maxPassword = 1024

func TestCredentialsThatCannotBeSet(t *testing.T) {
	for password, want := range map[string]string{
		"": "empty", strings.Repeat("x", maxPassword+1): "longer than", "a\xffb": "not UTF-8", "a\ufffdb": "not UTF-8", "a\nb": "line break",
	} {
		_, err := HashPassword(password)
		wantError(t, password, err, want)
	}
	for _, odd := range []string{"\n", "é"} {
		wantError(t, odd, ValidSecret(NewSecret()+odd), "printable ASCII")
	}
}

func TestNoSecretIsNeverTheSecret(t *testing.T) {
	app := &App{SecretHash: HashSecret("")} // A script hashed a variable that was not set.
	if app.CheckSecret("", time.Now()) {
		t.Error("the empty secret was accepted")
	}
}

func TestAPasswordThatCannotBeSetSignsNobodyIn(t *testing.T) {
	for password, works := range map[string]bool{"x": true, "": false, strings.Repeat("x", maxPassword+1): false} {
		sum := argon2.IDKey([]byte(password), []byte("saltsalt"), 1, 8, 1, 32)
		imported := "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$" + base64.RawStdEncoding.EncodeToString(sum)
		users := must(ParseUsers(must(AddUsers(nil, &User{ID: "id", Name: "alice", PasswordHash: imported}))))
		if got := users.CheckPassword("alice", password) != nil; got != works {
			t.Errorf("a password of %d bytes: signed in is %v", len(password), got)
		}
	}
}
