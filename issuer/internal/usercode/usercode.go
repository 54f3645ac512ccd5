// Package usercode makes and reads the codes that users type in the device flow.
package usercode

import (
	"crypto/rand"
	"math/big"
	"strings"
	"unicode"
)

// A code is eight consonants, so that it spells no word and has no letter that
// looks like a digit. That gives 34.5 bits (RFC 8628 §6.1).
const (
	letters = "BCDFGHJKLMNPQRSTVWXZ"
	length  = 8
)

// New returns a random code in its usual form, such as WDJB-MJHT.
func New() string {
	code := make([]byte, length)
	for i := range code {
		n, _ := rand.Int(rand.Reader, big.NewInt(int64(len(letters)))) // never fails
		code[i] = letters[n.Int64()]
	}
	return Read(string(code))
}

// Read returns a typed code in its usual form, or "" if it cannot be a code. It ignores case,
// spaces and punctuation, and the full width that an input method may give letters.
func Read(typed string) string {
	code := strings.Map(func(r rune) rune {
		if '！' <= r && r <= '～' {
			r -= '！' - '!'
		}
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, typed)
	if len(code) != length || strings.Trim(code, letters) != "" {
		return ""
	}
	return code[:length/2] + "-" + code[length/2:]
}
