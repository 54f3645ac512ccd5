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

// batcher joins concurrent calls into pipelines, which saves both sides most of their system calls.
//
// Each primary has a lane, whose goroutine sends one batch at a time. A lane never
// waits to fill a batch: a batch is whatever arrived while the one before was under way.
type batcher struct {
	nodes        nodes
	waitReplicas int // Config.WaitReplicas

	mu    sync.Mutex
	lanes map[route]*lane // nil once closed
}

// route identifies a lane. Writes that wait for Redis's replicas have a lane of their own, so that they hold up no reads.
type route struct {
	primary      node
	waitReplicas int // 0 for calls that do not wait
}

// lane is the queue of calls for one route.
type lane struct {
	route
	filling *batch      // the batch that still takes calls, or nil; guarded by batcher.mu
	next    chan *batch // hands filling to the lane's goroutine
}

// batch is the calls of one pipeline.
type batch struct {
	calls    []*call
	deadline time.Time     // no earlier than that of the batch before
	done     chan struct{} // closed when every call has a reply or an error
}

func newBatcher(n nodes, waitReplicas int) *batcher {
	return &batcher{nodes: n, waitReplicas: waitReplicas, lanes: map[route]*lane{}}
}

// enqueue adds a call to the next batch of its lane. It sets c.batch, or else c.err.
func (b *batcher) enqueue(ctx context.Context, c *call) {
	primary, err := b.nodes.primary(ctx, c.key)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.lanes == nil {
		err = errClosed
	}
	c.ctx = ctx
	c.batch = nil
	c.err = err
	if err != nil {
		return
	}
	r := route{primary: primary}
	if c.durable {
		r.waitReplicas = b.waitReplicas
	}
	l := b.lanes[r]
	if l == nil {
		l = &lane{route: r, next: make(chan *batch, 1)}
		b.lanes[r] = l
		go b.run(l)
	}
	if l.filling == nil {
		l.filling = &batch{deadline: time.Now().Add(timeout), done: make(chan struct{})}
		l.next <- l.filling
	}
	l.filling.calls = append(l.filling.calls, c)
	c.batch = l.filling
}

// run sends a lane's batches until the batcher is closed.
func (b *batcher) run(l *lane) {
	for batch := range l.next {
		runtime.Gosched() // Requests that are ready to run may still join. When there are none, this costs nothing.
		b.mu.Lock()
		l.filling = nil
		b.mu.Unlock()

		err := l.primary.send(batch, l.waitReplicas)
		close(batch.done)
		_, redisReplied := errors.AsType[redis.Error](err)
		if err != nil && !redisReplied {
			time.Sleep(backOff) // In an outage, the lane must not dial once for every request.
		}
	}
}

// send implements node.
func (n nodeClient) send(batch *batch, waitReplicas int) error {
	ctx, cancel := context.WithDeadline(context.Background(), batch.deadline)
	defer cancel()
	pipe := n.client.Pipeline()
	cmds := make([]*redis.Cmd, len(batch.calls))
	for i, c := range batch.calls {
		// A call whose caller has given up is not sent.
		c.err = c.ctx.Err()
		if c.err == nil {
			cmds[i] = pipe.Do(ctx, c.args...)
		}
	}
	var wait *redis.Cmd
	if waitReplicas > 0 && pipe.Len() > 0 {
		// WAIT covers only the writes of its own connection, so it ends the pipeline. Its
		// limit leaves time for the reply, and is never 0, which Redis takes as no limit.
		limit := max(1, time.Until(batch.deadline).Milliseconds()*2/3)
		wait = pipe.Do(ctx, "wait", waitReplicas, limit)
	}
	_, err := pipe.Exec(ctx)
	waitErr := checkWait(wait, waitReplicas)
	for i, c := range batch.calls {
		if cmds[i] == nil {
			continue
		}
		c.reply, c.err = cmds[i].Result()
		if c.err == nil {
			c.err = waitErr
		}
	}
	return err
}

// checkWait returns an error if a WAIT was sent and too few of Redis's replicas confirmed it.
func checkWait(wait *redis.Cmd, waitReplicas int) error {
	if wait == nil {
		return nil
	}
	confirmed, err := wait.Int()
	if err != nil {
		// Only the text is kept, so that the call is retried whatever the error is:
		// WAIT fails in several ways while a primary is demoted.
		return fmt.Errorf("%w: %s", errUnconfirmed, err.Error())
	}
	if confirmed < waitReplicas {
		return fmt.Errorf("%w: %d of %d confirmed the write", errUnconfirmed, confirmed, waitReplicas)
	}
	return nil
}

// close stops the lanes and drops the connections. It is safe to repeat.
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
