package redisstore

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Answer implements [issuer.AnswerStore].
func (s *Store) Answer(ctx context.Context, now time.Time, a issuer.Answer) error {
	return s.do(ctx, answerScript.write(s.declinedKey(a.User, a.App), s.indexes[bucketOf(a.User)],
		strings.Join(a.Declined, " "), strings.Join(a.Approved, " "), max(1, a.Until-now.UnixMilli())))
}

// Consents implements [issuer.Store].
func (s *Store) Consents(ctx context.Context, now time.Time, user registry.UserKey, app string) ([]issuer.Grant, error) {
	st, err := s.Standing(ctx, now, issuer.SignIn{User: user}, app)
	return st.Consents, err
}

// Standing implements [issuer.AnswerStore].
func (s *Store) Standing(ctx context.Context, now time.Time, by issuer.SignIn, app string) (st issuer.Standing, err error) {
	bucket := bucketOf(by.User)
	c := standingScript.read(s.indexes[bucket], s.signInsKey(by.User), s.declinedKey(by.User, app),
		string(by.User[:])+appHash(app), now.UnixMilli(), by.ID, by.Started)
	if err := s.do(ctx, c); err != nil {
		return st, err
	}
	reply := c.list()
	if len(reply) != 3 {
		return st, errUnreadable
	}
	ended, declined, ok := pair[int64, string](reply[:2])
	ids, alsoOK := reply[2].(string)
	f, places := issuer.Filter{User: &by.User, App: app}, appendPlaces(nil, bucket, ids)
	if !ok || !alsoOK {
		return st, errUnreadable
	}
	st.SignInEnded, st.Declined = ended == 1, strings.Fields(declined)

	found, err := s.fetch(ctx, now, f, places)
	if err == nil && len(found) < len(places) {
		// The index rounds times up, so an expired grant may have hidden a live one.
		found, err = s.longestKept(ctx, now, f)
	}
	st.Consents = slices.DeleteFunc(found, func(g issuer.Grant) bool { return !isConsent(&g) })
	return st, err
}

func isConsent(g *issuer.Grant) bool { return g.Generation > 0 && !g.Ended }

// longestKept is Consents by reading every grant.
func (s *Store) longestKept(ctx context.Context, now time.Time, f issuer.Filter) (found []issuer.Grant, err error) {
	err = s.Grants(ctx, now, f, func(page []issuer.Grant) error {
		for _, g := range page {
			switch i := slices.IndexFunc(found, func(o issuer.Grant) bool { return o.Scope == g.Scope && o.Stamp == g.Stamp }); {
			case !isConsent(&g):
			case i < 0:
				found = append(found, g)
			case g.KeepUntil() > found[i].KeepUntil():
				found[i] = g
			}
		}
		return nil
	})
	return found, err
}
