package userimport

import (
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

func realmExport(t *testing.T) string {
	t.Helper()
	data, err := os.ReadFile("testdata/realm.json")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestAKeycloakExportSaysWhatIsLost(t *testing.T) {
	const own = "$argon2id$v=19$m=64,t=5,p=1$ZGVmZ2hpamtsbW5vcHFycw$zFqudQtRvu9rpErMHBxFmvKkvEHa7B/Rf57sF+f7dQc"
	secondFile := `{"users": [{"username": "flo", "enabled": true, "credentials": [{"type": "password", "value": "hunter2"}]}], "realm": "staff"}`
	list, err := Read([]byte(realmExport(t)+secondFile), Options{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	want := []Entry{
		{Line: 5, User: &registry.User{ID: "1", Name: "ann", PasswordHash: own, FullName: "Ann Müller", Email: "ann@example.com", EmailVerified: true}},
		{Line: 6, User: &registry.User{ID: "2", Name: "bob", PasswordHash: own}},
		{Line: 7, User: &registry.User{ID: "3", Name: "cy", PasswordHash: own, Disabled: true}},
		{Line: 8, User: &registry.User{ID: "4", Name: "di", PasswordHash: own}},
		{Line: 13, User: &registry.User{Name: "flo"}, Password: "hunter2"},
	}
	if !reflect.DeepEqual(list.Entries, want) {
		for _, e := range list.Entries {
			t.Errorf("got line %d: %+v", e.Line, e.User)
		}
	}
	notes := []string{
		groupHeadings[serviceAccounts] + "\n" + `  "service-account-cron"`,
		groupHeadings[withoutPassword] + "\n" + `  "ed"`,
		groupHeadings[withTemporaryPassword] + "\n" + `  "di"`,
		groupHeadings[withSecondFactor] + `
  "bob" ["otp"]
  "cy" ["recovery-authn-codes" "webauthn"]
  "di" ["CONFIGURE_TOTP"]`,
	}
	if !slices.Equal(list.Notes, notes) {
		t.Errorf("got the notes %q", list.Notes)
	}
}

func TestATableLeavesOutServiceAccounts(t *testing.T) {
	list, err := Read([]byte("username,password_hash\nservice-account-cron\nservice-account-manager,"+hash), Options{}, nil)
	if err != nil || len(list.Entries) != 1 || len(list.Notes) != 1 || !strings.HasSuffix(list.Notes[0], `"service-account-cron"`) {
		t.Errorf("got %+v, %v", list, err)
	}
}

func TestFaultyKeycloakExports(t *testing.T) {
	export := realmExport(t)
	edit := func(old, new string) string { return strings.Replace(export, old, new, 1) }
	for text, want := range map[string]string{
		export + `{"realm": "other"}`:                  "one Keycloak realm",
		"[" + export + "]":                             "one Keycloak realm",
		edit(`"realm": "staff",`, ""):                  "one Keycloak realm",
		`{"realm": "staff"}`:                           "no user with a password",
		export + "}":                                   "damaged",
		edit(`"enabled": false`, `"enabled": "false"`): "line 7",
		edit(`"bob"`, `"ANN"`):                         "line 6: the name \"ANN\" is on line 5 too",
		strings.ReplaceAll(export, "argon2", "md5"):    "line 5: password_hash",
		edit(`"type": "password",`, `"type": "password", "hashedSaltedValue": "x",`): "old Keycloak",
	} {
		if _, err := read(text, Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	for length := range len(export) - len("\n") {
		if got, err := read(export[:length], Options{}); err == nil {
			t.Fatalf("the first %d bytes gave %s", length, got)
		}
	}
}
