package registry

// This file is the users file's side of passwords. The hashing is in package passhash.

import (
	"fmt"

	"github.com/tokenmint/tokenmint/issuer/registry/internal/passhash"
)

// ValidPassword fails for a password that could not be typed into the sign-in page.
func ValidPassword(password string) error { return passhash.ValidPassword(password) }

// HashPassword returns the argon2id hash of a password in NFC, with 19 MiB, two
// passes and one lane. It fails if [ValidPassword] does.
func HashPassword(password string) (string, error) { return passhash.New(password) }

// ImportHash returns an argon2id, bcrypt or PBKDF2 hash that another system wrote,
// in the spelling of users.yaml. Its error names any other kind, and quotes nothing.
func ImportHash(text string) (string, error) { return passhash.Import(text) }

// HashKind says in a few words whose password hash text seems to be, whether it can be
// checked or not. It returns "" for text that looks like none. A random password in
// hex or base64 cannot be told from a digest, and counts as one.
func HashKind(text string) string { return passhash.Kind(text) }

// CheckPassword returns the enabled user who has this password and whom
// [Users.ByLogin] finds for name, or nil.
//
// Every failure computes one hash of each cost in the file, so its time tells
// neither whether the user exists nor how their password is stored. That takes
// time and memory by design: the caller bounds how many checks run at once.
func (s *Users) CheckPassword(name, password string) *User {
	u := s.ByLogin(name)
	var hash string
	if u != nil && !u.Disabled {
		hash = u.PasswordHash
	}
	if !s.orEmpty().passwords.Verify(hash, password) {
		return nil
	}
	return u
}

// AdmitsCosts fails if adding more users would bring too many different costs of
// hash into the file. It changes nothing.
func (s *Users) AdmitsCosts(more []*User) error {
	trial := s.orEmpty().passwords.Clone()
	for _, u := range more {
		if u.PasswordHash == "" {
			continue
		}
		if err := trial.Add(u.PasswordHash); err != nil {
			return fmt.Errorf("%q: %w", u.Name, err)
		}
	}
	return nil
}
