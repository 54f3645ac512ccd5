package issuer

import (
	"context"
	"crypto/rand"
	"errors"
	"math/big"
	"net/netip"
	"strings"
	"unicode"
)

// A user code is eight consonants, so that it spells no word and has no letter
// that looks like a digit: 34.5 bits (RFC 8628 §6.1).
const (
	userCodeLetters = "BCDFGHJKLMNPQRSTVWXZ"
	userCodeLength  = 8
)

// A wrong code counts for [GuessWindow] against the user and the network, at every
// replica (RFC 8628 §5.1).
const (
	GuessWindow = deviceTTL

	userGuesses, networkGuesses = 10, 50
)

// ErrTooManyGuesses refuses a user code without having looked at it.
var ErrTooManyGuesses = Errorf(InvalidRequest, "too many wrong codes were entered")

func newUserCode() string {
	code := make([]byte, userCodeLength)
	for i := range code {
		n, _ := rand.Int(rand.Reader, big.NewInt(int64(len(userCodeLetters)))) // never fails
		code[i] = userCodeLetters[n.Int64()]
	}
	return readUserCode(string(code))
}

// readUserCode returns a code in its usual form, or "". It ignores case, spaces
// and punctuation, and the full width that an input method may give letters.
func readUserCode(typed string) string {
	code := strings.Map(func(r rune) rune {
		if '！' <= r && r <= '～' {
			r -= '！' - '!'
		}
		if !unicode.IsLetter(r) && !unicode.IsDigit(r) {
			return -1
		}
		return unicode.ToUpper(r)
	}, typed)
	if len(code) != userCodeLength || strings.Trim(code, userCodeLetters) != "" {
		return ""
	}
	return code[:userCodeLength/2] + "-" + code[userCodeLength/2:]
}

// EnterCode is [Issuer.Device] for what a user typed, and also returns the code in
// its usual form. A wrong code gives [ErrAnswered], like one that is past.
func (is *Issuer) EnterCode(ctx context.Context, u User, from netip.Addr, typed string) (a *Authorization, userCode string, err error) {
	if userCode = readUserCode(typed); userCode == "" {
		return nil, "", ErrAnswered // a slip, and no guess
	}
	s := is.begin()
	network, _ := from.Prefix(min(64, from.BitLen())) // an IPv6 customer has a whole /64
	forgiven := s.now.Add(GuessWindow)

	// A guess is counted before it is checked, so that simultaneous ones all count.
	for _, limit := range []struct {
		who     string
		guesses int
	}{{"user " + u.Subject, userGuesses}, {"network " + network.String(), networkGuesses}} {
		guess := valueName{"guess/1", rand.Text()}
		err = is.putValue(ctx, s, guess, nil, forgiven, s.group(limit.who), limit.guesses)
		if errors.Is(err, errTooMany) {
			return nil, "", ErrTooManyGuesses
		} else if err != nil {
			return nil, "", unavailable(err)
		}
		defer func() {
			if !errors.Is(err, ErrAnswered) {
				_, _ = is.useValue(ctx, s, guess, nil, forgiven) // if this fails, the guess only goes on counting
			}
		}()
	}
	v, err := is.awaitValue(ctx, s, valueName{deviceKind, userCode})
	if err != nil {
		return nil, "", err
	} else if v.used {
		return nil, "", ErrAnswered
	}
	a, err = is.deviceAuthorization(s, v, false)
	return a, userCode, err
}
