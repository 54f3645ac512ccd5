// Package passhash makes, reads and checks password hashes. It makes argon2id hashes,
// and also checks the bcrypt and PBKDF2 hashes that were imported from other systems.
package passhash

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// These sizes are in bytes.
const (
	maxPassword = 1024
	ownSaltSize = 16
	ownSumSize  = 32
)

// ownCost is the cost of the hashes that [New] makes.
var ownCost = cost{memoryKiB: 19 << 10, passes: 2, lanes: 1}

// ValidPassword fails for a password that could not be typed into the sign-in page.
func ValidPassword(password string) error {
	switch {
	case password == "":
		return errors.New("the password is empty")
	case len(password) > maxPassword:
		return fmt.Errorf("the password is longer than %d bytes", maxPassword)
	case !utf8.ValidString(password) || strings.ContainsRune(password, utf8.RuneError):
		return errors.New("the password is not UTF-8 text")
	case strings.ContainsFunc(password, unicode.IsControl):
		return errors.New("the password holds a line break or control character, which nobody could type at sign-in")
	}
	return nil
}

// New returns the argon2id hash of a password in NFC. It fails if [ValidPassword] does.
func New(password string) (string, error) {
	if err := ValidPassword(password); err != nil {
		return "", err
	}
	salt := make([]byte, ownSaltSize)
	rand.Read(salt)
	sum := ownCost.argon2(norm.NFC.String(password), salt, ownSumSize)
	parameters := fmt.Sprintf("m=%d,t=%d,p=%d", ownCost.memoryKiB, ownCost.passes, ownCost.lanes)
	return formatArgon2(parameters, salt, sum), nil
}

// Valid fails for text that is not a hash that can be checked.
func Valid(text string) error {
	_, err := parse(text)
	return err
}
