package verify

// The follower fetches the whole revocation list once. From then on it asks for
// what follows its position, in long polls that the issuer ends as soon as something
// is revoked. Every response is signed, and is merged into the copy in memory.

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/issuer/token"
	"github.com/tokenmint/tokenmint/revocation"
)

const (
	// longPoll is the longest that the issuer is asked to hold a poll.
	longPoll = 25 * time.Second

	// pollsPerListAge is how many long polls must fit into MaxListAge, so that
	// the list stays fresh while nothing is revoked.
	pollsPerListAge = 3

	// minPause lies between polls, so that one poll gathers a burst of revocations.
	// Each failure doubles the pause, up to maxPause. Jitter takes off up to half.
	minPause = 50 * time.Millisecond
	maxPause = 2 * time.Second

	pruneInterval = time.Minute
	maxListBytes  = 256 * mebibyte
)

// follower keeps a copy of the revocation list.
type follower struct {
	source *source
	keys   *keyCache
	set    revocation.Set

	started time.Time
	ready   chan struct{} // It is closed once asOf is set.
	asOf    atomic.Int64  // This is the Unix time up to which set is known to be complete.
	lastErr atomic.Pointer[error]

	// These fields come from the last list. Only the goroutine of run uses them.
	position string
	keysTag  string
}

func newFollower(source *source, keys *keyCache) *follower {
	return &follower{source: source, keys: keys, started: time.Now(), ready: make(chan struct{})}
}

// check fails if the token is revoked, or if the list is missing or too old to tell.
func (f *follower) check(ctx context.Context, claims *token.Claims) error {
	if f.asOf.Load() == 0 {
		// The first list may be on its way. Whichever comes first ends the wait.
		select {
		case <-f.ready:
		case <-time.After(time.Until(f.started.Add(maxWait))):
		case <-ctx.Done():
		}
	}
	// The status is read first, so that the set is at least as fresh as it says.
	_, err := f.status()
	if f.set.Revoked(claims) {
		return ErrRevoked
	}
	return err
}

// status returns the time up to which the list is complete, and [ErrUnavailable]
// if the list is missing or too old.
func (f *follower) status() (asOf time.Time, err error) {
	unix := f.asOf.Load()
	if unix == 0 {
		return time.Time{}, f.unavailable(errors.New("the revocation list has not arrived"))
	}
	asOf = time.Unix(unix, 0)
	// The leeway applies because asOf is by the issuer's clock.
	if limit := f.source.MaxListAge; limit > 0 && f.source.Now().Sub(asOf)-f.source.Leeway > limit {
		return asOf, f.unavailable(fmt.Errorf("the revocation list is more than %v old", limit))
	}
	return asOf, nil
}

// unavailable wraps a problem in [ErrUnavailable], and adds why the last poll failed, if it did.
func (f *follower) unavailable(problem error) error {
	if cause := f.lastErr.Load(); cause != nil {
		problem = fmt.Errorf("%w: %w", problem, *cause)
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, problem)
}

// run polls the issuer, and drops expired entries, until ctx ends.
func (f *follower) run(ctx context.Context) {
	wait := longPoll
	if f.source.MaxListAge > 0 {
		wait = min(wait, f.source.MaxListAge/pollsPerListAge)
	}
	pause := minPause
	mayWait := false
	var pruned time.Time
	for {
		err := f.poll(ctx, wait, mayWait)
		// After a failure our copy may be stale, so the next poll asks for a response at once.
		mayWait = err == nil
		if err == nil {
			pause = minPause
			f.lastErr.Store(nil)
		} else if ctx.Err() == nil {
			pause = min(2*pause, maxPause)
			f.lastErr.Store(&err)
			f.source.OnError(err)
		}
		if now := f.source.Now(); now.Sub(pruned) > pruneInterval {
			pruned = now
			f.set.Prune(now.Unix() - 1) // A verification may have read the clock just before.
		}
		jitter := rand.N(pause / 2) //nolint:gosec // It only keeps followers from coming back together.
		if !sleep(ctx, pause/2+jitter) {
			return
		}
	}
}

// poll fetches what is new on the list and merges it. If mayWait is set, the
// issuer holds the request for up to wait while there is nothing new.
func (f *follower) poll(ctx context.Context, wait time.Duration, mayWait bool) error {
	path := "/revocations"
	if f.position != "" {
		path += "?after=" + url.QueryEscape(f.position)
		if mayWait {
			path += fmt.Sprintf("&wait=%d&jwks=%s", wait/time.Second, url.QueryEscape(f.keysTag))
		}
	}
	body, err := f.source.get(ctx, path, wait+fetchTimeout, maxListBytes)
	if err != nil {
		return fmt.Errorf("fetching the revocation list: %w", err)
	}
	list, err := f.parse(string(body))
	if err != nil {
		return fmt.Errorf("reading the revocation list: %w", err)
	}
	if list.After != "" && list.After != f.position {
		return errors.New("the revocation list does not continue from our copy")
	}
	f.merge(list)
	return nil
}

// parse verifies a signed list. If the key is unknown, it fetches the JWKS and tries once more.
func (f *follower) parse(raw string) (*revocation.List, error) {
	list, err := revocation.Parse(raw, f.source.Issuer, f.keys.get)
	if !errors.Is(err, token.ErrUnknownKey) {
		return list, err
	}
	<-f.keys.refresh(shortFetchGap)
	return revocation.Parse(raw, f.source.Issuer, f.keys.get)
}

// merge adds a verified list to our copy, and only then advances asOf.
func (f *follower) merge(list *revocation.List) {
	f.set.Merge(&list.Entries)
	f.position = list.Position
	f.keysTag = list.Keys
	f.keys.applyList(list)

	// The time is the issuer's, under its signature: an old list, however often
	// it is served, makes ours no fresher.
	previous := f.asOf.Load()
	if list.IssuedAt == nil || list.IssuedAt.Unix() <= previous {
		return
	}
	f.asOf.Store(min(list.IssuedAt.Unix(), f.source.Now().Unix()))
	if previous == 0 {
		close(f.ready)
	}
}
