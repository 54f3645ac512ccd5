package fetch

// The cache has two tiers. A URL starts in the unknown tier, since anybody can make us fetch
// one, and there its fetches are rate-limited. Keep moves it to the kept tier once an app is
// known to use it. Each tier has its own size and its own count of waiting callers, so a
// flood of unknown URLs can neither evict the kept ones nor hold up their callers.

import (
	"container/list"
	"errors"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/limit"
)

const (
	// lastGood is how long the last good value is served while its URL fails.
	lastGood = 24 * time.Hour

	// These are the sizes of the tiers.
	maxUnknown = 500
	maxKept    = 5000
)

// Unknown URLs are fetched at these rates, all together and from each host.
var (
	allFetches  = limit.Rate{PerSecond: 20, Burst: 100}
	hostFetches = limit.Rate{PerSecond: 2, Burst: 20}
)

// ErrBusy means that a URL was not fetched, because too many are being asked for.
var ErrBusy = errors.New("the server is being asked to fetch too many just now")

// Options configure a [Cache].
type Options struct {
	Client *Client
	Now    func() time.Time

	// MaxWaiting is how many calls may wait for a fetch, in each tier.
	MaxWaiting int

	// Failed is called when a kept URL cannot be fetched.
	Failed func(uri string, err error)
}

// Cache holds the values that were parsed from URLs. It is safe for concurrent use, and calls for one URL share one fetch.
type Cache[V any] struct {
	Options
	parse   func(uri string, body []byte) (V, error)
	fetches *limit.Limit // of unknown URLs

	mu            sync.Mutex
	entries       map[string]*entry[V]
	unknown, kept tier
}

// tier lists its URLs with the most recently used first.
type tier struct {
	list.List
	size    int // the most URLs that it holds
	waiting int // the calls that are waiting for one of them
}

// entry is what the cache knows of one URL.
type entry[V any] struct {
	tier    *tier
	element *list.Element // in the tier's list

	// These are from the last fetch that succeeded.
	value    V
	fetched  time.Time
	freshFor time.Duration

	// These are from the last fetch that ended.
	tried time.Time
	err   error

	done chan struct{} // nil unless a fetch is running, and closed when it ends
}

// usable reports whether the entry has a value that may be served, fresh or not.
func (e *entry[V]) usable(now time.Time) bool { return now.Sub(e.fetched) < lastGood }

// NewCache returns an empty cache. A body that parse refuses counts as a failed fetch.
func NewCache[V any](opt Options, parse func(uri string, body []byte) (V, error)) *Cache[V] {
	return &Cache[V]{
		Options: opt,
		parse:   parse,
		fetches: limit.New(allFetches, hostFetches),
		entries: map[string]*entry[V]{},
		unknown: tier{size: maxUnknown},
		kept:    tier{size: maxKept},
	}
}

// Keep moves a URL to the kept tier, because an app uses it.
func (c *Cache[V]) Keep(uri string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.moveToFront(uri, &c.kept)
}

// Kept reports whether a URL is in the kept tier.
func (c *Cache[V]) Kept(uri string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[uri]
	return e != nil && e.tier == &c.kept
}

// Get returns a fresh value, or else the last good one, or else why there is
// none. With refetch, it returns only a value that was fetched a moment ago.
func (c *Cache[V]) Get(uri string, refetch bool) (V, error) {
	var none V
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.Now()
	e := c.entries[uri]
	if e == nil {
		if c.unknown.waiting >= c.MaxWaiting || !c.allowFetch(now, uri) {
			return none, ErrBusy
		}
		e = c.moveToFront(uri, &c.unknown)
		c.startFetch(uri, e)
	}
	e.tier.MoveToFront(e.element)

	freshFor := e.freshFor
	maxAge := lastGood
	if refetch {
		freshFor = minFresh
		maxAge = minFresh
	}
	if now.Sub(e.fetched) >= freshFor {
		c.refresh(now, uri, e)
	}
	switch {
	case now.Sub(e.fetched) < maxAge:
		return e.value, nil
	case e.err != nil:
		return none, e.err
	}
	return none, ErrBusy
}

// refresh starts a fetch for a stale entry and waits for it, each as far as the
// limits allow. The caller holds c.mu, which is released during the wait.
func (c *Cache[V]) refresh(now time.Time, uri string, e *entry[V]) {
	idle := e.done == nil && now.Sub(e.tried) >= minFresh
	if idle && (e.tier == &c.kept || c.allowFetch(now, uri)) {
		c.startFetch(uri, e)
	}
	if e.done == nil || e.tier.waiting >= c.MaxWaiting {
		return
	}
	if e.err != nil && e.usable(now) { // A host that failed last time holds up nobody who can be served without it.
		return
	}
	// Both fields may change while the lock is released.
	waitingIn := e.tier
	done := e.done
	waitingIn.waiting++
	c.mu.Unlock()
	<-done
	c.mu.Lock()
	waitingIn.waiting--
}

// allowFetch counts the fetch of an unknown URL, if the rates allow it.
func (c *Cache[V]) allowFetch(now time.Time, uri string) bool {
	u, err := url.Parse(uri)
	if err != nil {
		return false
	}
	host := strings.ToLower(strings.TrimRight(u.Hostname(), "."))
	return c.fetches.Allow(now, host)
}

// startFetch fetches a URL in the background. The caller holds c.mu.
func (c *Cache[V]) startFetch(uri string, e *entry[V]) {
	e.done = make(chan struct{})
	go c.fetch(uri, e)
}

// fetch gets and parses a URL, records the outcome in its entry, and wakes those who wait for it.
func (c *Cache[V]) fetch(uri string, e *entry[V]) {
	var value V
	body, freshFor, err := c.Client.get(uri)
	if err == nil {
		value, err = c.parse(uri, body)
	}
	if err != nil && c.Kept(uri) {
		c.Failed(uri, err)
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	e.tried = c.Now()
	e.err = err
	switch {
	case err == nil:
		e.value = value
		e.fetched = e.tried
		e.freshFor = freshFor
	case e.tier == &c.unknown && !e.usable(e.tried) && c.entries[uri] == e:
		c.evict(e.tier, e.element) // An unknown URL that has nothing to serve takes no room.
	}
	close(e.done)
	e.done = nil
}

// moveToFront makes a URL the most recently used of a tier, and returns its entry, which may be new.
// If the tier is then too long, its last URL is evicted. The caller holds c.mu.
func (c *Cache[V]) moveToFront(uri string, t *tier) *entry[V] {
	e := c.entries[uri]
	switch {
	case e == nil:
		e = &entry[V]{}
		c.entries[uri] = e
	case e.tier == t:
		t.MoveToFront(e.element)
		return e
	default:
		e.tier.Remove(e.element)
	}
	e.tier = t
	e.element = t.PushFront(uri)
	if t.Len() > t.size {
		c.evict(t, t.Back())
	}
	return e
}

func (c *Cache[V]) evict(t *tier, element *list.Element) {
	uri := t.Remove(element).(string)
	delete(c.entries, uri)
}
