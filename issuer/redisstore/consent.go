package redisstore

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Answer implements [issuer.AnswerStore]. It records a user's decision on the consent page.
func (s *Store) Answer(ctx context.Context, now time.Time, decision issuer.Answer) error {
	return s.do(ctx, decisionScript.durableCall(
		s.declinedKey(decision.User, decision.App), s.indexes[bucketOf(decision.User)],
		strings.Join(decision.Declined, " "), strings.Join(decision.Approved, " "), max(1, decision.Until-now.UnixMilli()),
	))
}

// Consents implements [issuer.Store].
func (s *Store) Consents(ctx context.Context, now time.Time, user registry.UserKey, app string) ([]issuer.Grant, error) {
	state, err := s.Standing(ctx, now, issuer.SignIn{User: user}, app)
	return state.Consents, err
}

// Standing implements [issuer.AnswerStore]. It reads a user's consent state for an
// app in one round trip, and the grants that the index names, if any, in a second.
func (s *Store) Standing(ctx context.Context, now time.Time, by issuer.SignIn, app string) (issuer.Standing, error) {
	bucket := bucketOf(by.User)
	c := consentScript.call(
		s.indexes[bucket], s.signInsKey(by.User), s.declinedKey(by.User, app),
		string(by.User[:])+appHash(app), now.UnixMilli(), by.ID, by.Started,
	)
	if err := s.do(ctx, c); err != nil {
		return issuer.Standing{}, err
	}
	reply := c.list()
	if len(reply) != 3 {
		return issuer.Standing{}, errUnreadable
	}
	ended, hasEnded := reply[0].(int64)
	declined, hasDeclined := reply[1].(string)
	ids, hasIDs := reply[2].(string)
	if !hasEnded || !hasDeclined || !hasIDs {
		return issuer.Standing{}, errUnreadable
	}

	filter := issuer.Filter{User: &by.User, App: app}
	locations := appendLocations(nil, bucket, ids)
	grants, err := s.readGrants(ctx, now, filter, locations)
	if err == nil && len(grants) < len(locations) {
		// The index rounds times up, so an expired grant may have hidden a live one.
		grants, err = s.scanConsents(ctx, now, filter)
	}
	return issuer.Standing{
		SignInEnded: ended == 1,
		Declined:    strings.Fields(declined),
		Consents:    slices.DeleteFunc(grants, func(g issuer.Grant) bool { return !isConsent(&g) }),
	}, err
}

// isConsent reports whether a grant counts as consent: its code was exchanged, and it has not ended.
func isConsent(g *issuer.Grant) bool { return g.Generation > 0 && !g.Ended }

// scanConsents reads every grant that matches, and returns the longest-kept consent of each scope and stamp.
func (s *Store) scanConsents(ctx context.Context, now time.Time, filter issuer.Filter) ([]issuer.Grant, error) {
	var found []issuer.Grant
	err := s.Grants(ctx, now, filter, func(page []issuer.Grant) error {
		for _, g := range page {
			if !isConsent(&g) {
				continue
			}
			i := slices.IndexFunc(found, func(other issuer.Grant) bool { return other.Scope == g.Scope && other.Stamp == g.Stamp })
			if i < 0 {
				found = append(found, g)
			} else if g.KeepUntil() > found[i].KeepUntil() {
				found[i] = g
			}
		}
		return nil
	})
	return found, err
}
