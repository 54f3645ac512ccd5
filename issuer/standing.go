package issuer

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// AnswerStore remembers which scopes a user last declined for an app. A [Store]
// may implement it, on the same terms as its other methods.
type AnswerStore interface {
	// Answer adds to the declined scopes and takes the approved ones out. They are
	// kept until a.Until, and for as long as any of the user's grants to the app.
	Answer(ctx context.Context, now time.Time, a Answer) error

	// OpenAnswered is [Store.OpenGrant] and, if that opens the grant, Answer, in one step.
	OpenAnswered(ctx context.Context, now time.Time, g Grant, by SignIn, a Answer) (opened bool, err error)

	// Standing reads, in one visit, all that an authorization request needs.
	Standing(ctx context.Context, now time.Time, by SignIn, app string) (Standing, error)
}

// Answer is what a user said on the consent page. No scope is in both lists.
type Answer struct {
	User               registry.UserKey
	App                string
	Approved, Declined []string
	Until              int64 // Unix milliseconds
}

// Standing is how a signed-in user stands with an app.
type Standing struct {
	SignInEnded bool     // as [Store.SignInEnded] says
	Consents    []Grant  // as [Store.Consents] says
	Declined    []string // sorted
}

func (s step) answerOf(u User, app *registry.App, approved, declined []string) Answer {
	until := s.now.Add(s.CodeTTL + setting(app.RefreshIdleTTL, s.RefreshIdleTTL))
	return Answer{u.key(), app.ID, markAnswered(app, approved), markAnswered(app, declined), until.UnixMilli()}
}

// openAnswered opens a grant and records the answer that led to it.
func (is *Issuer) openAnswered(ctx context.Context, s step, g Grant, by SignIn, u User, app *registry.App, approved, declined []string) (opened bool, err error) {
	if store := is.can.answers; store != nil {
		opened, err = store.OpenAnswered(ctx, s.now, g, by, s.answerOf(u, app, approved, declined))
	} else {
		opened, err = is.store.OpenGrant(ctx, s.now, g, by)
	}
	return opened, unavailable(err)
}

// answer records an answer that opens no grant.
func (is *Issuer) answer(ctx context.Context, s step, u User, app *registry.App, approved, declined []string) error {
	store := is.can.answers
	if store == nil {
		return nil
	}
	return unavailable(store.Answer(ctx, s.now, s.answerOf(u, app, approved, declined)))
}

func (is *Issuer) standing(ctx context.Context, s step, by SignIn, app string) (st Standing, err error) {
	if store := is.can.answers; store != nil {
		if st, err = store.Standing(ctx, s.now, by, app); err == nil {
			st.Declined, err = s.ownDeclined(app, st.Declined)
		}
		return st, unavailable(err)
	}
	if st.SignInEnded, err = is.store.SignInEnded(ctx, s.now, by); err == nil {
		st.Consents, err = is.store.Consents(ctx, s.now, by.User, app)
	}
	if err != nil || len(st.Consents) == 0 {
		return st, unavailable(err)
	}
	// With no record of answers, the newest grant stands for the last one.
	newest := slices.MaxFunc(st.Consents, func(a, b Grant) int {
		return cmp.Or(cmp.Compare(a.Created, b.Created), cmp.Compare(len(b.Scope), len(a.Scope)))
	})
	for _, g := range st.Consents {
		st.Declined = append(st.Declined, without(strings.Fields(g.Scope), strings.Fields(newest.Scope)...)...)
	}
	slices.Sort(st.Declined)
	st.Declined = slices.Compact(st.Declined)
	return st, nil
}
