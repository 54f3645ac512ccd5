package signin

import (
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	maxHashing = 8                // passwords that are hashed at once, on the largest machine
	maxWaiting = 128              // sign-ins that wait for their turn
	maxWait    = 10 * time.Second // how long each of those waits
)

// Password checks a name or verified address, and a password, against the users file.
//
// Hashing is slow and takes memory by design, so it may use only half the
// processors: a flood of sign-ins queues here and leaves the rest to tokens.
type Password struct {
	users    func() *registry.Users
	now      func() time.Time
	slots    chan struct{} // holds an element for each hash under way
	waiting  atomic.Int32
	throttle throttle
}

// NewPassword returns a Password that calls users for the current users file.
func NewPassword(users func() *registry.Users, now func() time.Time) *Password {
	slots := min(maxHashing, max(1, runtime.GOMAXPROCS(0)/2))
	return &Password{users: users, now: now, slots: make(chan struct{}, slots)}
}

// Identify checks the parameters username and password. It fails with [ErrNobody], [ErrBusy] or [Throttled].
func (p *Password) Identify(ctx context.Context, a Attempt) (Identity, error) {
	name := a.Params.Get("username")
	counters := countersFor(name, a.Address)
	if err := p.throttle.check(p.now(), counters); err != nil {
		return Identity{}, err
	}
	if !p.acquireSlot(ctx) {
		return Identity{}, ErrBusy
	}
	defer p.releaseSlot()

	// The throttle is checked again, because the guesses that were ahead in the queue have been counted since.
	if err := p.throttle.check(p.now(), counters); err != nil {
		return Identity{}, err
	}
	// A user's name and email address share one allowance of guesses. Saying that it has
	// run out would tell that the two belong together, so the attempt just fails.
	users := p.users()
	if user := users.ByLogin(name); user != nil {
		shared := countersOf(user, a.Address)
		if p.throttle.check(p.now(), shared) == nil {
			counters = append(counters, shared...)
		} else {
			name = "" // No user has this name, and refusing it takes as long as a wrong password.
		}
	}
	user := users.CheckPassword(name, a.Params.Get("password"))
	if user == nil {
		p.throttle.fail(p.now(), counters)
		return Identity{}, ErrNobody
	}
	return Identity{User: issuer.LocalUser(user), AuthTime: p.now().Unix()}, nil
}

// acquireSlot waits for a turn to hash. It reports false if the queue is full, or the wait is too long.
func (p *Password) acquireSlot(ctx context.Context) bool {
	defer p.waiting.Add(-1)
	if p.waiting.Add(1) > maxWaiting {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	select {
	case p.slots <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

func (p *Password) releaseSlot() { <-p.slots }
