package registry

import (
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// outsideReview has the fields that a review need not cover, by the reason.
var outsideReview = map[string][]string{
	"only the operator or the server sets it": {
		"ID", "Disabled", "Audiences", "Serves", "Alg", "Typ", "AccessTTL", "RefreshIdleTTL", "RefreshMaxTTL", "RefreshGrace", "RateLimit",
		"Claims", "SkipConsent", "LenientScope", "ReusableRefresh", "Owner", "Door", "Reviewed", "SetByOwner", "Created", "Unused",
		"RegistrationHash",
	},
	"either value gives the app the same": {"IDTokenAlg"},
	"an owner must be able to replace a secret that has leaked, and cannot choose the new one": {
		"SecretHash", "OldSecretHash", "OldSecretUntil", "ShortSecret", "OldShortSecret",
	},
}

func jwk(seed byte, more string) string {
	public := ed25519.NewKeyFromSeed(slices.Repeat([]byte{seed}, ed25519.SeedSize)).Public().(ed25519.PublicKey)
	return fmt.Sprintf(`{"kty":"OKP","crv":"Ed25519","x":%q%s}`, base64.RawURLEncoding.EncodeToString(public), more)
}

func jwks(keys ...string) []byte { return []byte(`{"keys":[` + strings.Join(keys, ",") + `]}`) }

func TestEveryFieldIsInsideOrOutsideAReview(t *testing.T) {
	reviewed := App{
		Name: "Reader", RedirectURIs: []string{"a", "b"}, PostLogoutRedirectURIs: []string{"a"}, Scopes: []string{"read"},
		JWKS: jwks(jwk(1, "")), RequireDPoP: true, RequirePAR: true,
	}
	widen := map[string]func(*App){
		"Name":                   func(a *App) { a.Name = "Bank" },
		"Public":                 func(a *App) { a.Public = true },
		"RedirectURIs":           func(a *App) { a.RedirectURIs = []string{"c"} },
		"PostLogoutRedirectURIs": func(a *App) { a.PostLogoutRedirectURIs = []string{"b"} },
		"Scopes":                 func(a *App) { a.Scopes = []string{"read", "write"} },
		"Grants":                 func(a *App) { a.Grants = []string{GrantDeviceCode} },
		"RequireDPoP":            func(a *App) { a.RequireDPoP = false },
		"RequirePAR":             func(a *App) { a.RequirePAR = false },
		"JWKS":                   func(a *App) { a.JWKS = jwks(jwk(1, ""), jwk(2, "")) },
		"JWKSURI":                func(a *App) { a.JWKSURI = "https://other.example/keys" },
	}
	var outside []string
	for _, names := range outsideReview {
		outside = append(outside, names...)
	}
	for field := range reflect.TypeFor[App]().Fields() {
		change, inside := widen[field.Name]
		if inside == slices.Contains(outside, field.Name) {
			t.Errorf("decide on App.%s: if an owner or a document can set it, see BeyondReview and setDetails in package admin", field.Name)
		}
		if !inside {
			continue
		}
		app := reviewed
		change(&app)
		if want, _, _ := strings.Cut(field.Tag.Get("yaml"), ","); app.BeyondReview(&reviewed) != want {
			t.Errorf("a wider %s is taken for %q", want, app.BeyondReview(&reviewed))
		}
	}
}

func TestANarrowerAppStaysReviewed(t *testing.T) {
	reviewed := App{
		RedirectURIs: []string{"a", "b", "c"}, PostLogoutRedirectURIs: []string{"a"}, Scopes: []string{"read", "write"},
		Grants: []string{GrantDeviceCode}, JWKS: jwks(jwk(1, ""), jwk(2, "")),
	}
	app := App{RedirectURIs: []string{"c", "a"}, Scopes: []string{"write"}, JWKS: jwks(jwk(2, `,"kid":"new"`)), RequirePAR: true}
	if key := app.BeyondReview(&reviewed); key != "" {
		t.Errorf("%s is taken for wider", key)
	}
}

func TestOtherCredentialsAreBeyondAReview(t *testing.T) {
	kinds := []App{
		{Public: true}, {SecretHash: HashSecret("")}, {JWKSURI: "https://a.example/keys"}, {JWKSURI: "https://b.example/keys"},
		{JWKS: jwks(jwk(1, `,"kid":"same"`))}, {JWKS: jwks(jwk(2, `,"kid":"same"`))},
	}
	for i, app := range kinds {
		for j, reviewed := range kinds {
			if covered := app.BeyondReview(&reviewed) == ""; covered != (i == j) {
				t.Errorf("credentials %d after a review of %d: covered is %v", i, j, covered)
			}
		}
	}
}
