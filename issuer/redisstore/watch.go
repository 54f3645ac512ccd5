package redisstore

// There are three signs that Redis may have lost writes: a primary has restarted or been
// replaced, the marker has gone, or the journal's stream no longer has the position that
// we last read. A poll looks for each of them, and then repeats the journal's revocations.

import (
	"cmp"
	"context"
	"time"
)

const (
	pollEvery = 250 * time.Millisecond

	// markerGap is how long a poll leaves a lost marker missing, so that every replica notices the loss.
	markerGap = time.Second
)

// Report is what one poll of Redis found.
type Report struct {
	Primaries []Primary // those that replied
	Replaced  bool      // a primary has restarted, or another has taken its place
	Emptied   bool      // the marker has gone, and with it the data
	Repeated  int       // how many revocations were made again
	Err       error
}

// Watch polls Redis four times a second until ctx ends, and calls report each
// time. Whenever Redis may have lost writes, it repeats the revocations that any
// process has lately made. A server must run it, once.
//
// It returns an error only if the store is from [Start] and Redis, on first
// replying, turns out to be one that [Open] refuses.
func (s *Store) Watch(ctx context.Context, report func(Report)) error {
	var position string
	readStream := func() { position = s.readPublished(ctx, position) }
	tick := time.Tick(pollEvery)
	for {
		if s.Opened() != nil {
			if err := s.tryToOpen(ctx); err != nil && ctx.Err() == nil {
				return err
			}
		}
		r := Report{Err: s.Opened()}
		if r.Err == nil {
			r = s.poll(ctx, readStream)
		}
		if ctx.Err() != nil {
			return nil
		}
		report(r)
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		}
	}
}

// Confirm is for a command that has revoked and is about to exit. It waits until the servers
// have had time to learn of the revocations, and repeats them if Redis fails over meanwhile.
// It fails if the servers cannot be told. It must not be used together with Watch.
func (s *Store) Confirm(ctx context.Context) error {
	wait := 2 * pollEvery
	if s.mode == sentinel {
		wait = 3 * time.Second // A primary goes on taking writes for a while after its replica was promoted.
	}
	revokedAt := s.journal.lastRevocation()
	if revokedAt.IsZero() {
		return nil
	}
	for {
		waitedEnough := time.Since(revokedAt) >= wait
		r := s.poll(ctx, func() {}) // A command repeats only its own revocations, so it does not read the stream.
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if waitedEnough {
			if r.Err != nil && (len(r.Primaries) == 0 || s.journal.hasWork()) {
				return r.Err
			}
			if !s.journal.hasWork() {
				return nil
			}
		}
		time.Sleep(pollEvery / 2)
	}
}

// poll looks for signs of lost writes, calls readStream, and then repeats and publishes what the journal has waiting.
func (s *Store) poll(ctx context.Context, readStream func()) Report {
	primaries, inspectErr := s.inspect(ctx)
	if len(primaries) == 0 {
		return Report{Err: inspectErr}
	}
	replaced := s.updateHistories(primaries)
	if replaced {
		s.journal.markAllPending()
	}
	markerErr := s.watchMarker(ctx, markerGap)
	emptied := s.emptied.Swap(false)
	if emptied {
		// Replicas that start later need the sign-outs. They need no ended grants, since those are gone for good.
		s.journal.publishLater(s.journal.signOuts())
	}
	readStream()
	repeated, repeatErr := s.repeatPending(ctx)
	publishErr := s.publish(ctx, s.journal.takeUnpublished())
	return Report{
		Primaries: primaries,
		Replaced:  replaced,
		Emptied:   emptied,
		Repeated:  repeated,
		Err:       cmp.Or(repeatErr, publishErr, markerErr, inspectErr),
	}
}

// updateHistories remembers the primaries, and reports whether any of them is not the one last seen at its address.
func (s *Store) updateHistories(primaries []Primary) (replaced bool) {
	for _, p := range primaries {
		if last, _ := s.histories.Swap(p.Addr, p.history); last != p.history {
			replaced = true
		}
	}
	return replaced
}

// watchMarker makes every call fail while the marker is not ours. It takes a missing
// marker for lost writes, and puts the marker back once it has been missing for gap.
func (s *Store) watchMarker(ctx context.Context, gap time.Duration) error {
	marker, exists, err := s.readMarker(ctx)
	if err != nil {
		return err
	}
	if !exists {
		justNoticed := s.markerGoneAt.CompareAndSwap(0, time.Now().UnixNano())
		if justNoticed {
			s.emptied.Store(true)
			s.journal.markAllPending()
		}
		missingFor := time.Since(time.Unix(0, s.markerGoneAt.Load()))
		if missingFor < gap || s.forCommand {
			return nil
		}
		marker, err = s.writeMarker(ctx)
		if err != nil {
			return err
		}
		s.journal.markAllPending() // Redis may have been emptied again while the marker was missing.
	}
	s.markerGoneAt.Store(0)
	err = s.checkMarker(marker)
	s.markerErr.set(err)
	return err
}
