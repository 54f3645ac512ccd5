package redisstore

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	timeout = 1800 * time.Millisecond // for a call with its retries, or for one page of a long one
	backOff = 20 * time.Millisecond
)

// call is one command. It must be safe to repeat, and must never answer with a
// bare nil: go-redis reports an unknown Sentinel master by the same error, and
// an outage must not pass for "not found".
type call struct {
	key    string // decides the primary
	args   []any
	script *script // if args is an EVALSHA
	write  bool    // to be confirmed by replicas

	// These belong to the lane from the time that the call is queued until its
	// batch is done.
	ctx   context.Context
	reply any
	err   error

	batch *batch
}

func command(key string, args ...any) *call { return &call{key: key, args: args} }

// text is the reply, if that is a string.
func (c *call) text() string {
	s, _ := c.reply.(string)
	return s
}

// list is the reply, if that is an array.
func (c *call) list() []any {
	l, _ := c.reply.([]any)
	return l
}

// do carries out the calls, in any order. After an error they may still be on
// their way, and their replies must not be read.
func (b *batcher) do(ctx context.Context, calls ...*call) error {
	// The first try needs no timer: a batch that it joins has an earlier deadline.
	deadline := time.Now().Add(timeout)
	calls, err := b.try(ctx, calls)
	if err == nil {
		return nil
	}
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	for pause := time.Duration(0); len(calls) > 0; pause = backOff {
		if !redis.HasErrorPrefix(err, "NOSCRIPT") {
			b.nodes.reload(ctx)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return explain(err)
		}
		var next error
		if calls, next = b.try(ctx, calls); next == nil {
			return nil
		}
		// Running out of time says less than what went wrong before.
		if time.Now().Before(deadline) {
			err = next
		}
	}
	return explain(err)
}

// try sends each call once. With an error it returns the calls to be sent
// again, or none if that would be of no use.
func (b *batcher) try(ctx context.Context, calls []*call) (again []*call, err error) {
	for _, c := range calls {
		b.enqueue(ctx, c)
	}
	for _, c := range calls {
		if c.batch != nil {
			select {
			case <-c.batch.done:
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		}
		if c.err == nil {
			continue
		}
		if err = c.err; !transient(err) {
			return nil, err
		}
		if c.script != nil && redis.HasErrorPrefix(err, "NOSCRIPT") {
			c.args[0], c.args[1] = "eval", c.script.source // which also loads it
		}
		again = append(again, c)
	}
	return again, err
}

// pair takes apart a reply that is an array of two.
func pair[A, B any](reply any) (a A, b B, ok bool) {
	if l, _ := reply.([]any); len(l) == 2 {
		if a, ok = l[0].(A); ok {
			b, ok = l[1].(B)
		}
	}
	return a, b, ok
}
