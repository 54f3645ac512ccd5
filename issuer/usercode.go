package issuer

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"

	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
	"github.com/tokenmint/tokenmint/issuer/internal/usercode"
)

// GuessWindow is how long a wrong user code counts against the user and the network,
// at every replica (RFC 8628 §5.1).
const GuessWindow = deviceTTL

const (
	maxUserGuesses    = 10
	maxNetworkGuesses = 50
)

// ErrTooManyGuesses refuses a user code without having looked at it.
var ErrTooManyGuesses = Errorf(InvalidRequest, "too many wrong codes were entered")

// EnterCode is [Issuer.Device] for what a user typed, and also returns the code in
// its usual form. A wrong code gives [ErrAnswered], like one that has expired.
func (is *Issuer) EnterCode(ctx context.Context, u User, from netip.Addr, typed string) (a *Authorization, userCode string, err error) {
	userCode = usercode.Read(typed)
	if userCode == "" {
		return nil, "", ErrAnswered // It cannot be a code, so it does not count as a guess.
	}
	s := is.snapshot()
	values := is.values(s)
	countsUntil := s.now.Add(GuessWindow)

	// A guess is counted before it is checked, so that simultaneous ones all count.
	// Unless it turns out to be wrong, it is taken back by using up its counters.
	var counters []singleuse.Name
	defer func() {
		if errors.Is(err, ErrAnswered) {
			return
		}
		for _, counter := range counters {
			_, _ = values.Use(ctx, counter, nil, countsUntil) // If this fails, the guess only goes on counting.
		}
	}()
	for _, limit := range guessLimits(u, from) {
		counter := singleuse.Name{Kind: "guess/1", ID: rand.Text()}
		err := values.PutLimited(ctx, counter, nil, countsUntil, values.Pseudonym(limit.who), limit.guesses)
		if errors.Is(err, singleuse.ErrTooMany) {
			return nil, "", ErrTooManyGuesses
		}
		if err != nil {
			return nil, "", unavailable(err)
		}
		counters = append(counters, counter)
	}

	request, err := values.Await(ctx, deviceName(userCode))
	if err != nil {
		return nil, "", unavailable(err)
	}
	if request.Used {
		return nil, "", ErrAnswered
	}
	a, err = is.deviceAuthorization(s, request, false)
	return a, userCode, err
}

type guessLimit struct {
	who     string
	guesses int
}

// guessLimits returns the limits that a guess counts against.
func guessLimits(u User, from netip.Addr) []guessLimit {
	return []guessLimit{
		{who: "user " + u.Subject, guesses: maxUserGuesses},
		{who: "network " + NetworkOf(from, Subnet).String(), guesses: maxNetworkGuesses},
	}
}
