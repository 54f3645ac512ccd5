package verify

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
	keysMaxAge = 5 * time.Minute

	// The least time between fetches, when an unknown kid asks for one, which
	// anyone can send, and when the issuer's list does or we have no keys.
	strangerGap = 10 * time.Second
	issuerGap   = time.Second
)

type keySet struct {
	byID    map[string]keys.Public
	tag     string
	fetched time.Time
}

// keyCache holds the last JWKS that could be read.
type keyCache struct {
	ctx     context.Context // the verifier's life; a fetch outlasts the request that began it
	from    *source
	current atomic.Pointer[keySet]
	wanted  atomic.Pointer[string] // the tag that the latest list named
	revoked sync.Map               // every kid that a list has withdrawn

	mu    sync.Mutex
	began time.Time
	done  chan struct{} // of the latest fetch
	err   error
}

func newKeyCache(ctx context.Context, from *source) *keyCache {
	k := &keyCache{ctx: ctx, from: from}
	k.current.Store(&keySet{})
	k.refresh(0)
	return k
}

func (k *keyCache) get(kid string) (crypto.PublicKey, string, bool) {
	key, ok := k.current.Load().byID[kid]
	_, revoked := k.revoked.Load(kid)
	return key.Key, key.Alg, ok && !revoked
}

// refresh starts a fetch, unless one is under way or began less than gap ago.
// The channel is closed when the latest one has ended.
func (k *keyCache) refresh(gap time.Duration) <-chan struct{} {
	k.mu.Lock()
	defer k.mu.Unlock()
	now := k.from.Now()
	if k.done != nil {
		select {
		case <-k.done:
		default:
			return k.done
		}
		if now.Sub(k.began).Abs() < gap {
			return k.done
		}
	}
	done := make(chan struct{})
	k.began, k.done = now, done
	go func() {
		defer close(done)
		err := k.fetch(now)
		k.mu.Lock()
		k.err = err
		k.mu.Unlock()
		if err != nil && k.ctx.Err() == nil {
			k.from.OnError(err)
		}
	}()
	return done
}

func (k *keyCache) fetch(now time.Time) error {
	body, err := k.from.get(k.ctx, "/.well-known/jwks.json", 10*time.Second, 1<<20)
	if err != nil {
		return fmt.Errorf("fetching the keys: %w", err)
	}
	byID, err := keys.ParseJWKS(body)
	if err == nil && len(byID) == 0 {
		err = errors.New("there is none that we can use")
	}
	if err != nil {
		return fmt.Errorf("reading the keys: %w", err)
	}
	k.current.Store(&keySet{byID, revocation.KeysTag(body), now})
	return nil
}

// await gives an unknown kid a chance to become known. It fails only if there
// are no keys at all.
func (k *keyCache) await(ctx context.Context) error {
	gap := strangerGap
	if k.current.Load().byID == nil {
		gap = issuerGap
	}
	select {
	case <-k.refresh(gap):
	case <-time.After(firstWait):
	case <-ctx.Done():
	}
	if k.current.Load().byID != nil {
		return nil
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return errors.Join(errors.New("the issuer's keys have not arrived"), k.err)
}

// follow takes in what a list says of the issuer's keys.
func (k *keyCache) follow(l *revocation.List) {
	for _, kid := range l.Withdrawn {
		k.revoked.Store(kid, true)
	}
	k.wanted.Store(new(l.Keys))
	k.refreshIfDue()
}

func (k *keyCache) refreshIfDue() {
	have, wanted := k.current.Load(), k.wanted.Load()
	if have.byID == nil || wanted != nil && *wanted != have.tag {
		k.refresh(issuerGap)
	} else if k.from.Now().Sub(have.fetched) > keysMaxAge {
		k.refresh(strangerGap)
	}
}

func (k *keyCache) run() {
	for sleep(k.ctx, issuerGap) {
		k.refreshIfDue()
	}
}
