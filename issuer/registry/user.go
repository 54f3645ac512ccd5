package registry

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry/internal/passhash"
)

// User is an entry of users.yaml. One that came from [Users] must not be changed.
//
// Neither ID nor Name holds a colon, since that is how users from other sources are told apart.
type User struct {
	ID            string `yaml:"id" json:"id"` // the sub claim
	Name          string `yaml:"name" json:"name"`
	PasswordHash  string `yaml:"password_hash" json:"-"`
	FullName      string `yaml:"full_name,omitempty" json:"full_name,omitempty"`
	Email         string `yaml:"email,omitempty" json:"email,omitempty"`
	EmailVerified bool   `yaml:"email_verified,omitempty" json:"email_verified"`
	Disabled      bool   `yaml:"disabled,omitempty" json:"disabled"`
	Claims        Claims `yaml:"claims,omitempty" json:"claims,omitempty"`
}

// UserKey stands for a subject in the store and in refresh tokens.
type UserKey [12]byte

// KeyOf returns the key of a subject from any source.
func KeyOf(subject string) UserKey {
	sum := sha256.Sum256([]byte(subject))
	return UserKey(sum[:len(UserKey{})])
}

// Check fails if the user could not be registered, naming the key at fault. It
// lets PasswordHash be empty, so that it can be asked before the slow hashing.
func (u *User) Check() error {
	switch {
	case u.Name == "":
		return fieldf("name", "the user has none; give the name to sign in with")
	case u.ID == "":
		return fieldf("id", "the user %q has none; add the line `id: %s`, and never change it or give it to anyone else",
			u.Name, NewID())
	case strings.Contains(u.ID, ":"):
		return fieldf("id", "%.80q holds a colon, which is only for users from other sources; choose another", u.ID)
	case strings.Contains(u.Name, ":"):
		return fieldf("name", "it holds a colon, which is only for users from other sources; choose another")
	case u.EmailVerified && u.Email == "":
		return fieldf("email_verified", "the user %q has no email; give one, or leave this out", u.Name)
	}
	if u.PasswordHash != "" {
		if err := passhash.Valid(u.PasswordHash); err != nil {
			return field("password_hash", err)
		}
	}
	return cmp.Or(
		field("id", checkWord(u.ID, maxText)),
		field("name", checkText(u.Name)),
		field("full_name", checkText(u.FullName)),
		field("email", checkEmail(u.Email)),
		field("claims", u.Claims.Check()),
	)
}

// checkEmail accepts one bare address, or nothing.
func checkEmail(email string) error {
	local, domain, _ := strings.Cut(email, "@")
	malformed := local == "" || domain == "" || strings.Contains(domain, "@") || strings.ContainsAny(email, " \u00a0<>,;:")
	if email != "" && malformed {
		return fmt.Errorf("%.80q is not an address; write one, like name@example.com", email)
	}
	return checkText(email)
}
