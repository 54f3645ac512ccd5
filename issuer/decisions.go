package issuer

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// An approval is remembered by the grant that it opens. A declined scope opens nothing, so the
// store keeps a list of them for each user and app. This file reads and writes that list.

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

// Answer is a user's decision on the consent page. No scope is in both lists.
type Answer struct {
	User               registry.UserKey
	App                string
	Approved, Declined []string
	Until              int64 // Unix milliseconds
}

// Standing is a consent state: what a signed-in user has approved and declined for one app.
type Standing struct {
	SignInEnded bool     // as [Store.SignInEnded] says
	Consents    []Grant  // as [Store.Consents] says
	Declined    []string // sorted
}

// decision sorts the boxes of a consent page.
type decision struct{ approved, declined []string }

// storedDecision returns a decision as an [AnswerStore] is to keep it, which is for as long
// as a grant from it could go unused.
func (s snapshot) storedDecision(u User, app *registry.App, d decision) Answer {
	return Answer{
		User:     u.key(),
		App:      app.ID,
		Approved: withEpoch(app, d.approved),
		Declined: withEpoch(app, d.declined),
		Until:    s.now.Add(s.CodeTTL + ownOr(app.RefreshIdleTTL, s.RefreshIdleTTL)).UnixMilli(),
	}
}

// recordDecision stores a decision, if the store can keep it.
func (is *Issuer) recordDecision(ctx context.Context, s snapshot, u User, app *registry.App, d decision) error {
	if is.can.answers == nil {
		return nil
	}
	return unavailable(is.can.answers.Answer(ctx, s.now, s.storedDecision(u, app, d)))
}

// readConsentState returns what the user of a sign-in has approved and declined for an app.
func (is *Issuer) readConsentState(ctx context.Context, s snapshot, by SignIn, appID string) (Standing, error) {
	if is.can.answers == nil {
		return is.inferConsentState(ctx, s, by, appID)
	}
	state, err := is.can.answers.Standing(ctx, s.now, by, appID)
	if err != nil {
		return Standing{}, unavailable(err)
	}
	state.Declined, err = s.ofCurrentEpoch(appID, state.Declined)
	return state, unavailable(err)
}

// inferConsentState is readConsentState for a store that keeps no decisions. The newest grant
// stands for the last decision, so a scope that only older grants have counts as declined.
func (is *Issuer) inferConsentState(ctx context.Context, s snapshot, by SignIn, appID string) (Standing, error) {
	ended, err := is.store.SignInEnded(ctx, s.now, by)
	if err != nil {
		return Standing{}, unavailable(err)
	}
	grants, err := is.store.Consents(ctx, s.now, by.User, appID)
	if err != nil || len(grants) == 0 {
		return Standing{SignInEnded: ended}, unavailable(err)
	}
	newest := slices.MaxFunc(grants, func(a, b Grant) int { // In a tie, the narrower one wins.
		return cmp.Or(cmp.Compare(a.Created, b.Created), cmp.Compare(len(b.Scope), len(a.Scope)))
	})
	var declined []string
	for _, g := range grants {
		declined = append(declined, without(strings.Fields(g.Scope), strings.Fields(newest.Scope)...)...)
	}
	slices.Sort(declined)
	return Standing{SignInEnded: ended, Consents: grants, Declined: slices.Compact(declined)}, nil
}

// epochSeparator is a character that no scope has.
const epochSeparator = `\`

// appEpoch returns the suffix of each scope in a stored decision about an app. The store cannot
// find all the decisions about an app, so it cannot drop them when the app is deleted. Instead
// they carry a managed app's time of creation, which a later app with the same id does not share.
func appEpoch(app *registry.App) string {
	if app == nil || app.Created.IsZero() {
		return ""
	}
	return epochSeparator + strconv.FormatInt(app.Created.Unix(), 10)
}

// withEpoch returns scopes with the app's epoch after each.
func withEpoch(app *registry.App, scopes []string) []string {
	var stored []string
	for _, scope := range scopes {
		stored = append(stored, scope+appEpoch(app))
	}
	return stored
}

// ofCurrentEpoch is the inverse of withEpoch. It leaves out the scopes that were stored
// for an earlier app with the same id.
func (s snapshot) ofCurrentEpoch(appID string, stored []string) ([]string, error) {
	if len(stored) == 0 {
		return nil, nil
	}
	app, err := s.registeredApp(appID)
	if err != nil {
		return nil, err
	}
	var scopes []string
	for _, entry := range stored {
		if scope, _, _ := strings.Cut(entry, epochSeparator); scope+appEpoch(app) == entry {
			scopes = append(scopes, scope)
		}
	}
	return scopes, nil
}
