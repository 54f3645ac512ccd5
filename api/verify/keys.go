package verify

// The JWKS is fetched at the start, and again when it has grown old, when a token
// names an unknown kid, or when the revocation list says that it has changed. One
// fetch runs at a time, and a fetch that fails leaves the last keys in use.

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/keys"
	"github.com/tokenmint/tokenmint/revocation"
)

const (
	keysMaxAge   = 5 * time.Minute
	maxJWKSBytes = mebibyte

	// longFetchGap is the least time between fetches for an unknown kid, which
	// anyone can send, and for keys that are merely old.
	longFetchGap = 10 * time.Second

	// shortFetchGap is the least time between fetches when we have no keys, or
	// the revocation list shows that ours are out of date.
	shortFetchGap = time.Second
)

var errNoKeys = errors.New("the issuer's keys have not arrived")

// keySet is one version of the JWKS. It is never modified.
type keySet struct {
	byID    map[string]keys.Public // It is nil until the first fetch succeeds.
	tag     string                 // This is the [revocation.KeysTag] of the JWKS.
	fetched time.Time
}

// keyCache holds the last JWKS that could be read.
type keyCache struct {
	ctx       context.Context // This is the verifier's, since a fetch outlasts the request that began it.
	source    *source
	current   atomic.Pointer[keySet]
	wantedTag atomic.Pointer[string] // This is the tag that the latest revocation list named.
	revoked   sync.Map               // This has every kid that a revocation list has withdrawn.

	// These fields describe the latest fetch.
	mu         sync.Mutex
	fetchBegan time.Time
	fetchDone  chan struct{}
	fetchErr   error
}

// newKeyCache returns an empty cache and starts its first fetch.
func newKeyCache(ctx context.Context, source *source) *keyCache {
	k := &keyCache{ctx: ctx, source: source}
	k.current.Store(&keySet{})
	k.refresh(0)
	return k
}

// get returns a key that is published and not revoked. It is a token.KeyFunc.
func (k *keyCache) get(kid string) (crypto.PublicKey, string, bool) {
	key, published := k.current.Load().byID[kid]
	_, revoked := k.revoked.Load(kid)
	return key.Key, key.Alg, published && !revoked
}

func (k *keyCache) hasKeys() bool { return k.current.Load().byID != nil }

// refresh starts a fetch, unless one is under way or began less than gap ago.
// The channel that it returns is closed when the latest fetch has ended.
func (k *keyCache) refresh(gap time.Duration) <-chan struct{} {
	k.mu.Lock()
	defer k.mu.Unlock()
	now := k.source.Now()
	if k.fetchDone != nil {
		tooSoon := now.Sub(k.fetchBegan).Abs() < gap // Abs allows for a clock that was set back.
		if tooSoon || !isClosed(k.fetchDone) {
			return k.fetchDone
		}
	}
	done := make(chan struct{})
	k.fetchBegan = now
	k.fetchDone = done
	go func() {
		defer close(done)
		err := k.fetch(now)
		k.mu.Lock()
		k.fetchErr = err
		k.mu.Unlock()
		if err != nil && k.ctx.Err() == nil {
			k.source.OnError(err)
		}
	}()
	return done
}

func isClosed(done <-chan struct{}) bool {
	select {
	case <-done:
		return true
	default:
		return false
	}
}

// fetch replaces the keys with the issuer's JWKS, if that has any usable key.
func (k *keyCache) fetch(now time.Time) error {
	body, err := k.source.get(k.ctx, "/.well-known/jwks.json", fetchTimeout, maxJWKSBytes)
	if err != nil {
		return fmt.Errorf("fetching the keys: %w", err)
	}
	byID, err := keys.ParseJWKS(body)
	if err != nil {
		return fmt.Errorf("reading the keys: %w", err)
	}
	if len(byID) == 0 {
		return errors.New("reading the keys: there is none that we can use")
	}
	k.current.Store(&keySet{byID: byID, tag: revocation.KeysTag(body), fetched: now})
	return nil
}

// awaitRefresh asks for a fetch and waits briefly for it, so that an unknown kid
// can become known. It fails only if there are no keys at all.
func (k *keyCache) awaitRefresh(ctx context.Context) error {
	gap := longFetchGap
	if !k.hasKeys() {
		gap = shortFetchGap
	}
	// Whichever comes first ends the wait.
	select {
	case <-k.refresh(gap):
	case <-time.After(maxWait):
	case <-ctx.Done():
	}
	if k.hasKeys() {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return errors.Join(errNoKeys, k.fetchErr)
}

// applyList drops the keys that a revocation list withdraws, and fetches the
// JWKS if the list names another version than ours.
func (k *keyCache) applyList(list *revocation.List) {
	for _, kid := range list.Withdrawn {
		k.revoked.Store(kid, true)
	}
	k.wantedTag.Store(new(list.Keys))
	k.refreshIfDue()
}

// refreshIfDue starts a fetch if the keys are missing, out of date or old.
func (k *keyCache) refreshIfDue() {
	current := k.current.Load()
	wantedTag := k.wantedTag.Load()
	outOfDate := wantedTag != nil && *wantedTag != current.tag
	switch {
	case current.byID == nil || outOfDate:
		k.refresh(shortFetchGap)
	case k.source.Now().Sub(current.fetched) > keysMaxAge:
		k.refresh(longFetchGap)
	}
}

// run keeps the keys fresh until the verifier's context ends.
func (k *keyCache) run() {
	for sleep(k.ctx, shortFetchGap) {
		k.refreshIfDue()
	}
}
