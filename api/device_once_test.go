package api_test

import (
	"context"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
)

// slowGiveBack holds back the writes that give a use back, until it is released.
type slowGiveBack struct {
	issuer.FullStore
	released chan struct{}
}

func (f slowGiveBack) SwapValue(ctx context.Context, now time.Time, s issuer.Swap) (issuer.Value, error) {
	if len(s.Replaces) > 0 && s.Attempt%2 == 0 {
		<-f.released
	}
	return f.FullStore.SwapValue(ctx, now, s)
}

func TestADeviceCodeGivesOneGrantWhenAReplyIsLost(t *testing.T) {
	onBothStores(t, func(t *testing.T, use func(*site)) {
		var store shakyStore
		s := newDeviceSite(t, use, store.shake)
		slow := slowGiveBack{store.FullStore, make(chan struct{})}
		store.FullStore = slow
		elsewhere := s.app.At(s.anotherReplica())

		d := s.startDevice("scope", "read write")
		page := s.devicePage(d)
		store.lose.Store("use")
		shown(t, s.tick(page, "read"), 503, "try again")
		tokens := poll(elsewhere, d).Tokens(t)
		close(slow.released)
		equal(t, s.issuer.Flush(t.Context()), true)

		shown(t, s.alice.Submit(page, "decision", "deny"), 400, "answered already")
		shown(t, s.tick(page, "read", "write"), 400, "answered already")
		shown(t, s.tick(page, "read"), 200, "is approved")
		grants := 0
		must(t, s.store.Grants(t.Context(), s.now(), issuer.Filter{}, func(page []issuer.Grant) error { grants += len(page); return nil }))
		equal(t, grants, 1)
		s.app.Refresh(tokens.Refresh).Tokens(t)
		refused(t, poll(elsewhere, d), 400, "invalid_grant", "already used")
	})
}
