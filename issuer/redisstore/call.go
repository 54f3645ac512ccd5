package redisstore

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	// timeout bounds a call with its retries, or one page of a long operation.
	timeout = 1800 * time.Millisecond

	// backOff is the pause between retries.
	backOff = 20 * time.Millisecond
)

// call is one Redis command. It must be safe to repeat. Its reply must never be a
// bare nil, which is why this package uses MGET and not GET: go-redis reports an
// unknown Sentinel master by the same error, and an outage must not pass for "not found".
type call struct {
	key     string // decides which primary gets the call
	args    []any
	script  *script // set if args is an EVALSHA
	durable bool    // Redis's replicas must confirm the write

	// These belong to the lane from the time that the call is queued until its
	// batch is done.
	ctx   context.Context
	reply any
	err   error

	batch *batch // nil if the call could not be queued
}

// command returns a call of a plain command, for the primary that holds key.
func command(key string, args ...any) *call { return &call{key: key, args: args} }

// durableCommand is command for a write that must reach as many of Redis's replicas as [Config.WaitReplicas] says.
func durableCommand(key string, args ...any) *call {
	c := command(key, args...)
	c.durable = true
	return c
}

// text returns the reply if that is a string, and otherwise "".
func (c *call) text() string {
	s, _ := c.reply.(string)
	return s
}

// list returns the reply if that is an array, and otherwise nil.
func (c *call) list() []any {
	l, _ := c.reply.([]any)
	return l
}

// getCommand returns a call that reads one string key. Its reply is for [call.value].
func getCommand(key string) *call { return command(key, "mget", key) }

// value returns the reply to a getCommand.
func (c *call) value() (value string, exists bool, err error) {
	values := c.list()
	if len(values) != 1 {
		return "", false, errUnreadable
	}
	value, exists = values[0].(string)
	return value, exists, nil
}

// do carries out the calls, in any order, and retries transient failures until the timeout.
// After an error the calls may still be on their way, and their replies must not be read.
func (b *batcher) do(ctx context.Context, calls ...*call) error {
	// The first try needs no timer: a batch that it joins has an earlier deadline.
	deadline := time.Now().Add(timeout)
	calls, err := b.try(ctx, calls)
	if err == nil {
		return nil
	}
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	var pause time.Duration // The first retry is immediate.
	for len(calls) > 0 {
		if !redis.HasErrorPrefix(err, "NOSCRIPT") {
			b.nodes.reload(ctx)
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return explain(err)
		}
		pause = backOff

		var retryErr error
		calls, retryErr = b.try(ctx, calls)
		if retryErr == nil {
			return nil
		}
		// Running out of time says less than what went wrong before.
		if time.Now().Before(deadline) {
			err = retryErr
		}
	}
	return explain(err)
}

// try sends each call once. With an error it returns the calls to be sent
// again, or none if a retry would be of no use.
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
		err = c.err
		if !transient(err) {
			return nil, err
		}
		if c.script != nil && redis.HasErrorPrefix(err, "NOSCRIPT") {
			// EVAL runs the script, and also loads it for the next EVALSHA.
			c.args[0] = "eval"
			c.args[1] = c.script.source
		}
		again = append(again, c)
	}
	return again, err
}

// pair takes apart a reply that is an array of two, and reports whether it had that shape.
func pair[A, B any](reply any) (first A, second B, ok bool) {
	items, _ := reply.([]any)
	if len(items) != 2 {
		return first, second, false
	}
	first, ok = items[0].(A)
	if !ok {
		return first, second, false
	}
	second, ok = items[1].(B)
	return first, second, ok
}
