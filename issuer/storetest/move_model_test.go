package storetest_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/transfer"
	"github.com/tokenmint/tokenmint/revocation"
)

var (
	users      = []registry.UserKey{registry.KeyOf("ann"), registry.KeyOf("bob"), {}, {0xff, 0xff, 0xff}}
	apps       = []string{"a", "https://b.example/名"}
	scopes     = []string{"read", "write", "email"}
	signInIDs  = []string{"", "s1", "s2"}
	groups     = []string{"g", "\x00\xff"}
	errDiffers = errors.New("the store and the model differ")
)

type declinedScope struct {
	user       registry.UserKey
	app, scope string
}

// optional is the time of a declined scope that a store no longer has to keep, though it may.
const optional = -1

// history makes random operations on a store and on a model of the whole store, which knows nothing of moves.
// Grants follow Grant.Spend, which the suite holds to a model of its own.
type history struct {
	ctx   context.Context
	rand  *rand.Rand
	now   time.Time
	store issuer.FullStore
	err   error // the first failure

	grants   []*issuer.Grant
	removed  map[issuer.GrantID]bool
	declined map[declinedScope]int64
	signOuts map[issuer.SignIn]int64 // Started is 0 in the key
	values   []*transfer.Value
	revoked  map[revocation.Entry]bool
}

func newHistory(ctx context.Context, seed uint64, store issuer.FullStore) *history {
	return &history{
		ctx: ctx, rand: rand.New(rand.NewPCG(seed, 0)), now: time.Unix(1_900_000_000, 0), store: store,
		removed: map[issuer.GrantID]bool{}, declined: map[declinedScope]int64{},
		signOuts: map[issuer.SignIn]int64{}, revoked: map[revocation.Entry]bool{},
	}
}

func pick[T any](h *history, from []T) T { return from[h.rand.IntN(len(from))] }

func (h *history) ms() int64 { return h.now.UnixMilli() }

// soon returns a time within the next three hours.
func (h *history) soon() int64 { return h.ms() + int64(1+h.rand.IntN(180))*60_000 }

func (h *history) randomID() (id [16]byte) {
	for i := range id {
		id[i] = byte(h.rand.Uint32())
	}
	return id
}

func (h *history) must(err error) {
	if h.err == nil {
		h.err = err
	}
}

func (h *history) expect(what string, got, want any) {
	if !reflect.DeepEqual(got, want) {
		h.must(fmt.Errorf("%w on %s:\ngot  %+v\nwant %+v", errDiffers, what, got, want))
	}
}

// run makes some operations, and then compares all that can be read.
func (h *history) run(steps int) {
	operations := []func(){
		h.open, h.open, h.spend, h.spend, h.spend, h.spend, h.end, h.decide, h.signOut, h.revoke, h.addValue, h.useValue, h.wait,
	}
	for range steps {
		pick(h, operations)()
		for d, until := range h.declined {
			if until <= h.ms() && len(h.grantsOf(d.user, d.app)) == 0 {
				h.declined[d] = optional
			}
		}
	}
	h.compareGrants()
	h.compareUsers()
	h.compareValues()
	h.compareRevocations()
}

func (h *history) wait() { h.now = h.now.Add(time.Duration(h.rand.IntN(12*60_000)) * time.Millisecond) }

func (h *history) kept(g *issuer.Grant) bool { return !h.removed[g.ID] && g.KeepUntil() > h.ms() }

func (h *history) grantsOf(user registry.UserKey, app string) []*issuer.Grant {
	return slices.DeleteFunc(slices.Clone(h.grants), func(g *issuer.Grant) bool { return !h.kept(g) || g.User != user || g.App != app })
}

func (h *history) signedOut(s issuer.SignIn) bool {
	_, byID := h.signOuts[issuer.SignIn{User: s.User, ID: s.ID}]
	return byID || h.signOuts[issuer.SignIn{User: s.User}] >= s.Started
}

func (h *history) drawDecision(user registry.UserKey, app string) issuer.Answer {
	d := issuer.Answer{User: user, App: app, Until: h.soon()}
	for _, scope := range scopes {
		switch h.rand.IntN(5) {
		case 0:
			d.Approved = append(d.Approved, scope)
		case 1:
			d.Declined = append(d.Declined, scope)
		}
	}
	return d
}

func (h *history) remember(d issuer.Answer) {
	for _, scope := range d.Approved {
		delete(h.declined, declinedScope{d.User, d.App, scope})
	}
	for _, scope := range d.Declined {
		h.declined[declinedScope{d.User, d.App, scope}] = d.Until
	}
}

func (h *history) decide() {
	d := h.drawDecision(pick(h, users), pick(h, apps))
	h.must(h.store.Answer(h.ctx, h.now, d))
	h.remember(d)
}

func (h *history) open() {
	g := issuer.Grant{
		GrantRef: issuer.GrantRef{User: pick(h, users), ID: h.randomID()},
		App:      pick(h, apps), Subject: "名'", Scope: pick(h, scopes), Resources: pick(h, []string{"", "https://a"}),
		Profile: `{"name":"n"}`, Stamp: issuer.Stamp{1, 0, 255}, AuthTime: h.now.Unix(), Created: h.ms(), Expires: h.soon(),
		Ended: h.rand.IntN(8) == 0, // An interrupted EndGrants leaves a grant so.
	}
	by := issuer.SignIn{User: g.User, ID: pick(h, []string{"s1", "s3", "s4"}), Started: h.ms()}
	d := h.drawDecision(g.User, g.App)
	opened, err := h.store.OpenAnswered(h.ctx, h.now, g, by, d)
	h.must(err)
	h.expect("opening", opened, !h.signedOut(by))
	if opened {
		h.grants = append(h.grants, &g)
		h.remember(d)
	}
}

func (h *history) spend() {
	if len(h.grants) == 0 {
		return
	}
	g := pick(h, h.grants)
	s := issuer.Spend{
		GrantRef: g.GrantRef, App: g.App, Stamp: g.Stamp,
		Generation: uint32(max(0, int(g.Generation)+pick(h, []int{0, 0, 0, -1, -1, -2, 2}))),
		Attempts:   []uint64{1<<63 | h.rand.Uint64N(3)},
		Scope:      issuer.Demand{Any: scopes}, Resources: issuer.Demand{Any: []string{"https://a"}},
		Idle: 90 * time.Minute, Max: 4 * time.Hour, Grace: pick(h, []time.Duration{0, 5 * time.Minute}), AccessExpires: h.now.Unix() + 3600,
	}
	want := issuer.Unknown
	if h.kept(g) {
		want = g.Spend(h.now, s)
	}
	got, _, err := h.store.Spend(h.ctx, h.now, s)
	h.must(err)
	h.expect("a spend", got, want)
}

func (h *history) end() {
	if len(h.grants) == 0 {
		return
	}
	g := pick(h, h.grants)
	h.must(h.store.EndGrants(h.ctx, h.now, []issuer.GrantRef{g.GrantRef}, true))
	if entry, live := g.Revocation(h.now); live && h.kept(g) {
		h.revoked[entry] = true
	}
	h.removed[g.ID] = true
}

func (h *history) signOut() {
	s := issuer.SignIn{User: pick(h, users), ID: pick(h, signInIDs)}
	h.must(h.store.EndSignIns(h.ctx, h.now, s.User, s.ID))
	h.signOuts[s] = h.ms()
}

func (h *history) revoke() {
	kind := pick(h, []revocation.Kind{revocation.Token, revocation.App})
	e := revocation.Entry{Kind: kind, ID: fmt.Sprint(h.rand.Uint32()), Before: h.now.Unix(), Until: h.soon() / 1000}
	h.must(h.store.Revoke(h.ctx, h.now, e))
	h.revoked[e] = true
}

func (h *history) groupSize(group string) (size int) {
	for _, v := range h.values {
		if v.Counted && v.Group == group && v.Expires > h.ms() {
			size++
		}
	}
	return size
}

func (h *history) addValue() { h.addToGroup(pick(h, groups), pick(h, []int{0, 3, 3})) }

func (h *history) addToGroup(group string, limit int) {
	v := transfer.Value{Key: h.randomID(), Counted: limit > 0}
	v.Value = issuer.Value{Attempt: 1<<63 | h.rand.Uint64(), Expires: h.soon(), Group: group, Data: "\x00\xff'名"}
	got, err := h.store.SwapValue(h.ctx, h.now, issuer.Swap{Key: v.Key, Value: v.Value, Limit: limit})
	h.must(err)
	var want issuer.Value
	if limit == 0 || h.groupSize(group) < limit {
		want = v.Value
		h.values = append(h.values, &v)
	}
	h.expect("a new value", got, want)
}

func (h *history) useValue() {
	if len(h.values) == 0 {
		return
	}
	v := pick(h, h.values)
	swap := issuer.Swap{Key: v.Key, Replaces: []uint64{pick(h, []uint64{v.Attempt, 1})}}
	swap.Value = issuer.Value{Attempt: 2 | h.rand.Uint64(), Expires: h.soon(), Group: v.Group, Result: "\x00done"}
	got, err := h.store.SwapValue(h.ctx, h.now, swap)
	h.must(err)
	if v.Expires <= h.ms() || swap.Replaces[0] == v.Attempt {
		v.Value = swap.Value
		v.Counted = false
	}
	h.expect("a used value", got, v.Value)
}

func (h *history) compareGrants() {
	got, want := map[issuer.GrantID]issuer.Grant{}, map[issuer.GrantID]issuer.Grant{}
	h.must(h.store.Grants(h.ctx, h.now, issuer.Filter{}, func(page []issuer.Grant) error {
		for _, g := range page {
			got[g.ID] = g
		}
		return nil
	}))
	for _, g := range h.grants {
		if h.kept(g) {
			want[g.ID] = *g
		}
	}
	h.expect("the grants", got, want)
}

func (h *history) compareUsers() {
	for _, user := range users {
		allEnded := h.signOuts[issuer.SignIn{User: user}]
		for _, s := range []issuer.SignIn{{ID: "s1", Started: h.ms()}, {ID: "s2", Started: allEnded + 1}, {ID: "s3", Started: max(1, allEnded)}} {
			s.User = user
			ended, err := h.store.SignInEnded(h.ctx, h.now, s)
			h.must(err)
			h.expect("a sign-out", ended, h.signedOut(s))
		}
		for _, app := range apps {
			state, err := h.store.Standing(h.ctx, h.now, issuer.SignIn{User: user, ID: "s3", Started: h.ms()}, app)
			h.must(err)
			for _, scope := range scopes {
				if until, declined := h.declined[declinedScope{user, app, scope}]; until != optional {
					h.expect("a declined scope", slices.Contains(state.Declined, scope), declined)
				}
				got := slices.ContainsFunc(state.Consents, func(g issuer.Grant) bool { return g.Scope == scope })
				want := slices.ContainsFunc(h.grantsOf(user, app), func(g *issuer.Grant) bool {
					return g.Scope == scope && g.Generation > 0 && !g.Ended
				})
				h.expect("a consent", got, want)
			}
		}
	}
}

func (h *history) compareValues() {
	for _, v := range h.values {
		got, err := h.store.Value(h.ctx, h.now, v.Key)
		h.must(err)
		want := v.Value
		if v.Expires <= h.ms() {
			want = issuer.Value{}
		}
		h.expect("a value", got, want)
	}
	// A group has room for exactly one more under a limit that is one above its size.
	for _, group := range groups {
		limit := h.groupSize(group) + 1
		h.addToGroup(group, limit)
		h.addToGroup(group, limit)
	}
}

func (h *history) compareRevocations() {
	records, _, err := h.store.Revocations(h.ctx, "", 10_000)
	h.must(err)
	got := map[revocation.Entry]bool{}
	for _, r := range records {
		got[r.Entry] = true
	}
	expired := func(e revocation.Entry, _ bool) bool { return e.Until <= h.now.Unix() }
	maps.DeleteFunc(got, expired)
	maps.DeleteFunc(h.revoked, expired)
	h.expect("the revocations", got, h.revoked)
}
