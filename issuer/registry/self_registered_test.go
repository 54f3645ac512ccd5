package registry

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
)

func TestWhatAnAppThatRegisteredItselfCannotHave(t *testing.T) {
	hour := new(Duration(time.Hour))
	for key, give := range map[string]func(*App){
		"grants":           func(a *App) { a.Grants = []string{GrantClientCredentials} },
		"grants too":       func(a *App) { a.Grants = []string{GrantDeviceCode, GrantTokenExchange} },
		"serves":           func(a *App) { a.Serves = []string{"api"} },
		"claims":           func(a *App) { a.Claims = Claims{"tier": json.RawMessage("1")} },
		"access_ttl":       func(a *App) { a.AccessTTL = hour },
		"refresh_idle_ttl": func(a *App) { a.RefreshIdleTTL = hour },
		"refresh_max_ttl":  func(a *App) { a.RefreshMaxTTL = hour },
		"skip_consent":     func(a *App) { a.SkipConsent = true },
	} {
		for door, want := range map[string]string{"": "", DoorPortal: key, DoorRegistration: key, DoorDocuments: key} {
			app := App{ID: "https://a.example/a", Name: "A", Door: door, JWKSURI: "https://a.example/keys", Scopes: []string{"read"}, Grants: []string{GrantDeviceCode}}
			give(&app)
			if err := app.Check(); FieldOf(err) != strings.TrimSuffix(want, " too") {
				t.Errorf("%s through the door %q: %v", key, door, err)
			}
		}
	}
}

func TestAnAppsKeysMustAllBePublicAndUsable(t *testing.T) {
	const good = `{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"` // RFC 8037 §A.2
	for second, want := range map[string]string{
		good + `,"kid":"2"}`:                 "",
		good + `,"kid":"2","alg":"Ed25519"}`: "",
		good + `,"kid":"2","alg":"PS256"}`:   "marked for",
		`{"kty":"RSA","alg":"PS256","n":"` + strings.Repeat("_", 344) + `","e":"AQAB"}`: "",
		good + `}`:              "an earlier key",
		good + `,"d":"AA"}`:     "private",
		good + `,"use":"enc"}`:  "not for signatures",
		good + `,"alg":"none"}`: "marked for",
		`{"kty":"oct","k":"A"}`: "private",
		`null`:                  "not supported",
		`{"kty":"RSA","n":"` + strings.Repeat("_", 172) + `","e":"AQAB"}`: "weak",
	} {
		app := App{ID: "a", Name: "A", Serves: []string{"api"}, JWKS: json.RawMessage(`{"keys":[` + good + `},` + second + `]}`)}
		if err := app.Check(); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", second, err, want)
		}
	}
}
