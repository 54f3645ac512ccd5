package registry

import "testing"

// Django wrote this hash of samplePassword.
const (
	samplePassword = "hunter2 \u00e9"
	djangoHash     = "pbkdf2_sha256$1000$1XPKXJxWvz34R54HrL2UPC$L5vD0a7C+MUxebwaNQrO2Jl4BqRUskHfl4FVf2S/CZs="
)

func TestAnImportedOrPastedHashSignsIn(t *testing.T) {
	users := must(ParseUsers(must(AddUsers(nil,
		&User{ID: "1", Name: "imported", PasswordHash: must(ImportHash(djangoHash))},
		&User{ID: "2", Name: "pasted", PasswordHash: djangoHash}))))
	for _, name := range []string{"imported", "pasted"} {
		if users.CheckPassword(name, samplePassword) == nil || users.CheckPassword(name, djangoHash) != nil {
			t.Errorf("%s does not sign in with the password alone", name)
		}
	}
	if HashKind(djangoHash) == "" || HashKind(samplePassword) != "" {
		t.Error("the hash and the password are not told apart")
	}
}
