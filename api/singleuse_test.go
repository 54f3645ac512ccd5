package api_test

import (
	"context"
	"net/url"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
)

// shakyStore loses the reply to a write, after the write was made. It also lowers
// the cap on pending requests to what a test can reach.
type shakyStore struct {
	issuer.FullStore
	lose atomic.Value // the name of the method that fails next
}

// An app's cap, and one network's share of it.
const lowCap, lowShare = 25, 2

// shake must follow the choice of a store.
func (f *shakyStore) shake(s *site) {
	inner := s.wrap
	s.wrap = func(store issuer.Store) issuer.Store { f.FullStore = inner(store).(issuer.FullStore); return f }
}

func (f *shakyStore) fault(method string, err error) error {
	if f.lose.CompareAndSwap(method, "") {
		return os.ErrDeadlineExceeded
	}
	return err
}

func (f *shakyStore) SwapValue(ctx context.Context, now time.Time, s issuer.Swap) (issuer.Value, error) {
	if s.Limit >= 200 {
		s.Limit /= 200
	}
	v, err := f.FullStore.SwapValue(ctx, now, s)
	if len(s.Replaces) > 0 && v.Attempt == s.Attempt && s.Result != "" { // an answer that took effect
		err = f.fault("use", err)
	}
	return v, err
}

func (f *shakyStore) OpenAnswered(ctx context.Context, now time.Time, g issuer.Grant, by issuer.SignIn, a issuer.Answer) (bool, error) {
	opened, err := f.FullStore.OpenAnswered(ctx, now, g, by, a)
	return opened, f.fault("open", err)
}

func (f *shakyStore) Spend(ctx context.Context, now time.Time, s issuer.Spend) (issuer.Outcome, issuer.Grant, error) {
	outcome, g, err := f.FullStore.Spend(ctx, now, s)
	return outcome, g, f.fault("spend", err)
}

// pageAt returns a page whose form goes to another replica.
func pageAt(page *apitest.Reply, server string) *apitest.Reply {
	moved := *page
	moved.URL = value(url.Parse(server))
	return &moved
}

// tabs opens a page once for each call that winners makes.
func (s *site) tabs(target string) <-chan *apitest.Reply {
	pages := make(chan *apitest.Reply, 16)
	for range cap(pages) {
		pages <- s.alice.Get(target)
	}
	return pages
}

// winners makes 16 simultaneous calls, spread over the servers, and returns the
// replies that are good.
func winners(servers []string, call func(server string) *apitest.Reply, good func(*apitest.Reply) bool) (won []*apitest.Reply) {
	var wg sync.WaitGroup
	replies := make([]*apitest.Reply, 16)
	for i := range replies {
		wg.Go(func() { replies[i] = call(servers[i%len(servers)]) })
	}
	wg.Wait()
	for _, r := range replies {
		if good(r) {
			won = append(won, r)
		}
	}
	return won
}
