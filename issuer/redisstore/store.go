// Package redisstore is the [issuer.Store] for any number of Tokenmint replicas,
// on standalone Redis, Sentinel or Cluster. docs/storage.md describes the keys.
//
// Each atomic step is a script in the folder lua. The one to audit is
// lua/spend.lua, which does in Redis what [issuer.Grant.Spend] does in Go.
// A method of [Store] builds calls, call.go retries them, and batcher.go sends
// them in pipelines. journal.go explains how revocations survive a failover.
package redisstore

import (
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/tokenmint/tokenmint/issuer"
)

// Config says where the store is. No error from this package quotes a password.
type Config struct {
	URL          string // redis[s]://, redis[s]+sentinel:// or redis[s]+cluster://
	Password     string // replaces the one in URL
	Prefix       string // begins every key; "tm:" if empty
	CAFile       string // PEM certificates to trust instead of the system's
	WaitReplicas int    // how many of Redis's replicas must have a write before it is acknowledged
	Installation string // the keyring's id

	// Visitor says that a short-lived command opens the store, and not a server. The store then does not
	// write the marker, which is the key that names the data's owner, and accepts a maxmemory-policy that evicts.
	Visitor bool

	// ForRestore says that the store is opened to restore a backup into it, so an unfinished restore is no fault.
	ForRestore bool
}

// Store keeps grants, revocations and single-use values in Redis. It is safe for concurrent use.
type Store struct {
	*batcher
	prefix       string
	installation string
	mode         string // standalone, sentinel or cluster
	forCommand   bool   // Config.Visitor
	forRestore   bool   // Config.ForRestore

	bucketPrefixes [buckets]string // how each bucket's keys begin
	indexes        [buckets]string // the key of each bucket's index
	skew           atomic.Int64    // Redis's clock less ours, in milliseconds, as the last spend found it

	// While either error is set, every call fails with it.
	openErr   atomicError // why Redis has not passed its first check
	markerErr atomicError // why the marker that Redis holds now is not ours
	unused    atomic.Bool // Redis had no marker when it was opened

	journal      *journal
	histories    *sync.Map    // each address's Primary.history, as last seen
	markerGoneAt atomic.Int64 // Unix nanoseconds; 0 while the marker is there
	emptied      atomic.Bool  // the marker has gone, and no Report has said so yet
}

var _ interface {
	issuer.Store
	issuer.ValueStore
	issuer.AnswerStore
} = (*Store)(nil)

// Open connects, and refuses a Redis that could lose or mix up data. It sends
// go-redis's logging, which is process-wide, to slog at debug level.
func Open(ctx context.Context, c Config) (*Store, error) {
	s, err := Start(ctx, c)
	if err != nil {
		return nil, err
	}
	if err := s.Opened(); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// Start is Open for a server: it succeeds even if Redis cannot be reached. Every
// call then fails until [Store.Watch] has found Redis fit for use.
func Start(ctx context.Context, c Config) (*Store, error) {
	if c.Prefix == "" {
		c.Prefix = "tm:"
	}
	if strings.ContainsAny(c.Prefix, "{}") {
		return nil, errors.New("redis_prefix cannot hold { or }, which Redis Cluster reads as a hash tag")
	}
	if c.WaitReplicas < 0 {
		return nil, errors.New("redis_wait_replicas cannot be negative")
	}
	target, err := parseURL(c.URL)
	if err != nil {
		return nil, err
	}
	nodes, err := connect(target, c)
	if err != nil {
		return nil, err
	}
	s := &Store{
		batcher:      newBatcher(nodes, c.WaitReplicas),
		prefix:       c.Prefix,
		installation: c.Installation,
		mode:         target.mode,
		forCommand:   c.Visitor,
		forRestore:   c.ForRestore,
		journal:      &journal{},
		histories:    &sync.Map{},
	}
	s.nameBuckets()
	if err := s.tryToOpen(ctx); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

// Close drops the connections. Calls in progress fail.
func (s *Store) Close() error { return s.close() }
