package redisstore

import (
	"context"
	"strconv"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// EndSignIns implements [issuer.Store].
func (s *Store) EndSignIns(ctx context.Context, now time.Time, user registry.UserKey, id string) error {
	if err := s.do(ctx, s.signOutCall(now, user, id)); err != nil {
		return err
	}
	s.addToJournal(ctx, newSignInEntry(user, id, now))
	return nil
}

// signOutCall returns the call that ends one sign-in, or with an empty id all that the user started until at.
func (s *Store) signOutCall(at time.Time, user registry.UserKey, id string) *call {
	return signOutScript.durableCall(s.signInsKey(user), id, at.UnixMilli(), issuer.MaxSessionTTL.Milliseconds())
}

// SignInEnded implements [issuer.Store]. lua/signin.lua makes the same check.
func (s *Store) SignInEnded(ctx context.Context, _ time.Time, signIn issuer.SignIn) (bool, error) {
	key := s.signInsKey(signIn.User)
	c := command(key, "zmscore", key, "", signIn.ID)
	if err := s.do(ctx, c); err != nil {
		return false, err
	}
	scores := c.list()
	if len(scores) != 2 {
		return false, errUnreadable
	}
	if signIn.ID != "" && scores[1] != nil {
		return true, nil // This very sign-in was ended.
	}
	// The score of the empty id is when all of the user's sign-ins were last ended.
	score, exists := scores[0].(string)
	if !exists {
		return false, nil
	}
	allEndedAt, err := strconv.ParseFloat(score, 64)
	return allEndedAt >= float64(signIn.Started), err
}
