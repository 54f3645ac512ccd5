package redisstore

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"
)

var errUnconfirmed = errors.New("too few replicas for redis_wait_replicas")

// batcher coalesces calls into pipelines, which saves both sides most of their
// system calls. It never waits to fill one: a batch is whatever arrived while
// the one before was away.
type batcher struct {
	nodes    *nodes
	replicas int

	mu    sync.Mutex
	lanes map[route]*lane // nil once closed
}

// Writes that wait for replicas have a lane of their own, and hold up no reads.
type route struct {
	primary *redis.Client
	wait    bool
}

type lane struct {
	route
	open *batch      // still takes calls; guarded by batcher.mu
	next chan *batch // hands open to the lane's goroutine
}

type batch struct {
	calls    []*call
	deadline time.Time // no earlier than that of the batch before
	done     chan struct{}
}

func newBatcher(n *nodes, replicas int) *batcher {
	return &batcher{nodes: n, replicas: replicas, lanes: map[route]*lane{}}
}

// enqueue sets c.batch, or else c.err.
func (b *batcher) enqueue(ctx context.Context, c *call) {
	primary, err := b.nodes.primary(ctx, c.key)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.lanes == nil {
		err = errClosed
	}
	if c.ctx, c.batch, c.err = ctx, nil, err; err != nil {
		return
	}
	r := route{primary, c.write && b.replicas > 0}
	l := b.lanes[r]
	if l == nil {
		l = &lane{route: r, next: make(chan *batch, 1)}
		b.lanes[r] = l
		go b.run(l)
	}
	if l.open == nil {
		l.open = &batch{deadline: time.Now().Add(timeout), done: make(chan struct{})}
		l.next <- l.open
	}
	c.batch, l.open.calls = l.open, append(l.open.calls, c)
}

func (b *batcher) run(l *lane) {
	for batch := range l.next {
		runtime.Gosched() // requests that are ready to run may join; when there are none it costs nothing
		b.mu.Lock()
		l.open = nil
		b.mu.Unlock()
		err := b.send(l.route, batch)
		close(batch.done)
		if _, answered := errors.AsType[redis.Error](err); err != nil && !answered {
			time.Sleep(backOff) // do not dial once for every request
		}
	}
}

// send gives every call of the batch a reply or an error.
func (b *batcher) send(r route, batch *batch) error {
	ctx, cancel := context.WithDeadline(context.Background(), batch.deadline)
	defer cancel()
	pipe := r.primary.Pipeline()
	cmds := make([]*redis.Cmd, len(batch.calls))
	for i, c := range batch.calls {
		// What its caller has given up on is not sent.
		if c.err = c.ctx.Err(); c.err == nil {
			cmds[i] = pipe.Do(ctx, c.args...)
		}
	}
	var wait *redis.Cmd
	if r.wait && pipe.Len() > 0 {
		// WAIT covers the writes of its own connection. A limit of 0 is no limit.
		wait = pipe.Do(ctx, "wait", b.replicas, max(1, time.Until(batch.deadline).Milliseconds()*2/3))
	}
	_, err := pipe.Exec(ctx)
	unconfirmed := b.confirmed(wait)
	for i, c := range batch.calls {
		if cmds[i] == nil {
			continue
		}
		if c.reply, c.err = cmds[i].Result(); c.err == nil {
			c.err = unconfirmed
		}
	}
	return err
}

func (b *batcher) confirmed(wait *redis.Cmd) error {
	if wait == nil {
		return nil
	}
	n, err := wait.Int()
	if err != nil {
		// Only the text is kept, so that this is retried whatever it is: WAIT
		// fails in several ways while a primary is demoted.
		return fmt.Errorf("%w: %s", errUnconfirmed, err.Error())
	}
	if n < b.replicas {
		return fmt.Errorf("%w: %d of %d confirmed the write", errUnconfirmed, n, b.replicas)
	}
	return nil
}

func (b *batcher) close() error {
	b.mu.Lock()
	lanes := b.lanes
	b.lanes = nil
	b.mu.Unlock()
	if lanes == nil {
		return nil
	}
	for _, l := range lanes {
		close(l.next)
	}
	return b.nodes.Close()
}
