package public

// An API that follows the revocation list first gets it whole. It then asks for what comes after
// the position that it has, and may wait for that in a long poll. Both are served from this
// replica's mirror of the store. docs/revocation.md describes the requests and the format.

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
)

const (
	maxPollSeconds = 25
	maxPolls       = 10_000

	// staleAfter is how long a replica that cannot read the store keeps its long
	// polls. It then ends them, so that their followers can try another replica.
	staleAfter = 2 * time.Second

	// catchUpTime is a little longer than the time between two of the mirror's reads.
	catchUpTime = 120 * time.Millisecond
)

// revocations serves the revocation list, or the part of it after a position.
func (s *Server) revocations(c *call.Call) error {
	p, err := c.Params()
	if err != nil {
		return err
	}
	after := p.Get("after")
	wait, err := parseWait(p.Get("wait"))
	if err != nil {
		return err
	}
	if p.Err != nil {
		return p.Err
	}
	if err := s.checkMirror(after); err != nil {
		return err
	}

	// A follower says what it has either with a position, or with the ETag of the whole list.
	etags := c.Request().Header.Get("If-None-Match")
	hasWholeList := func(head string) bool { return after == "" && strings.Contains(etags, s.listTag(head)) }
	if wait > 0 {
		upToDate := func(head string) bool { return head == after || hasWholeList(head) }
		keysTag := cmp.Or(p.Get("jwks"), s.keysTag())
		if err := s.poll(c.Ctx, wait, keysTag, upToDate); err != nil {
			return err
		}
	}

	header := c.Response().Header()
	header.Set("Cache-Control", "no-cache")
	if head, _ := s.Issuer.List().Head(); hasWholeList(head) {
		header.Set("ETag", "W/"+s.listTag(head))
		return c.NoContent(http.StatusNotModified)
	}
	body, etag, err := s.listAfter(after)
	if err != nil {
		return err
	}
	if etag != "" {
		header.Set("ETag", "W/"+etag)
	}
	header.Set("Content-Type", "application/jwt")
	_, _ = io.WriteString(c.Response(), body) // It fails only when the client has gone.
	return nil
}

// parseWait returns how many seconds a request may wait.
func parseWait(text string) (int, error) {
	if text == "" {
		return 0, nil
	}
	seconds, err := strconv.Atoi(text)
	if err != nil || seconds < 0 {
		return 0, issuer.Errorf(issuer.InvalidRequest, "wait must be a whole number of seconds")
	}
	return min(seconds, maxPollSeconds), nil
}

// checkMirror fails if this replica may know less than a follower who is at a position.
func (s *Server) checkMirror(after string) error {
	mirror := s.Issuer.List()
	if mirror.AsOf().IsZero() {
		return issuer.Errorf(issuer.Unavailable,
			"this replica has not read the revocation list yet; if that lasts, its store is down or its program does not call Server.Run")
	}
	if after == "" || mirror.After(after) != nil {
		return nil
	}
	// The follower may come from a replica that has read the store since we did.
	time.Sleep(catchUpTime)
	if mirror.After(after) == nil && s.listIsStale() {
		return issuer.Errorf(issuer.Unavailable, "this replica cannot read the store, and does not know that position")
	}
	return nil
}

// poll waits for up to some seconds while the follower has nothing to learn. It also
// returns once the keys differ from keysTag, the mirror is stale, or the server drains.
func (s *Server) poll(ctx context.Context, seconds int, keysTag string, upToDate func(head string) bool) error {
	defer s.polls.Add(-1)
	if s.polls.Add(1) > maxPolls {
		return issuer.Errorf(issuer.Unavailable, "%d long polls are waiting, which is the limit", maxPolls)
	}
	tick := time.Tick(time.Second)
	for seconds > 0 {
		head, moved := s.Issuer.List().Head()
		if !upToDate(head) {
			return nil
		}
		select {
		case <-moved: // Look at the new head.
		case <-tick:
			seconds--
			if s.keysTag() != keysTag || s.listIsStale() {
				return nil
			}
		case <-s.draining:
			return nil
		case <-ctx.Done():
			return nil
		}
	}
	return nil
}

func (s *Server) listIsStale() bool { return s.Issuer.Now().Sub(s.Issuer.List().AsOf()) > staleAfter }
