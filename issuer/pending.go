package issuer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"net/netip"
	"time"

	"github.com/tokenmint/tokenmint/issuer/internal/singleuse"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Pushed requests and devices' requests wait in the store, as single-use values, for one
// decision by a user. Caps keep them from filling it. The result of the value is a SHA-256 of
// the form that brought the decision, and then the code, of which a denial has none.
const (
	maxPending           = 5000 // of each kind, for an app
	maxPendingUnreviewed = 2000 // for all unreviewed apps together, as anybody can register any number
	networkShare         = 10   // Where anybody can ask, one network may take a tenth of a cap.

	// decisionKept is how long past its deadline a request is known to have been decided.
	decisionKept = 10 * time.Minute
)

// ErrTooManyPending asks an app to slow down. Nothing of its own was lost.
var ErrTooManyPending = Errorf(Unavailable,
	"too many requests of this app, or from this address, are waiting for a user; send this one again when some have expired")

// pendingRequest is a request that waits in the store.
type pendingRequest struct {
	name  singleuse.Name
	until int64 // the deadline for the decision, in Unix milliseconds
}

// networkCounter names the empty value that counts a request against its network's share.
func networkCounter(request singleuse.Name) singleuse.Name {
	return singleuse.Name{Kind: "share of " + request.Kind, ID: request.ID}
}

// openToAnybody reports whether somebody without an operator's trust can use up an app's cap.
func openToAnybody(app *registry.App) bool { return app.Public || isUnreviewed(app) }

// putPending stores a request that came from an address, within the caps. The cause of its
// error is [singleuse.ErrTaken] if the name is in use.
func (is *Issuer) putPending(
	ctx context.Context, s snapshot, app *registry.App, from netip.Addr, name singleuse.Name, data []byte, expires time.Time,
) error {
	values := is.values(s)
	owner := app.ID
	limit := maxPending
	if isUnreviewed(app) {
		owner = "unreviewed apps" // No id has a space.
		limit = maxPendingUnreviewed
	}

	var err error
	if openToAnybody(app) {
		network := NetworkOf(from, Campus)
		err = values.PutLimited(ctx, networkCounter(name), nil, expires, values.Pseudonym(owner+" "+network.String()), limit/networkShare)
	}
	if err == nil {
		err = values.PutLimited(ctx, name, data, expires, owner, limit)
	}
	if errors.Is(err, singleuse.ErrTooMany) {
		return ErrTooManyPending
	}
	return unavailable(err)
}

// decidePending gives a pending request its one decision: a code, or "" for a denial. It returns
// the code that stands. That is the given one, unless the same form was submitted before, as by
// a double click. Any other second decision fails with [ErrAnswered]. A request that is not
// pending takes every decision.
func (is *Issuer) decidePending(ctx context.Context, s snapshot, a *Authorization, code string) (accepted string, err error) {
	if a.pending == nil {
		return code, nil
	}
	deadline := time.UnixMilli(a.pending.until)
	if !s.now.Before(deadline) {
		return "", ErrAnswered
	}
	values := is.values(s)
	submission := sha256.Sum256([]byte(a.Submission))
	_, err = values.Use(ctx, a.pending.name, append(submission[:], code...), deadline.Add(decisionKept))
	if err == nil {
		if openToAnybody(a.App) {
			// This frees the network's share. If it fails, the request only counts until it expires.
			_, _ = values.Use(ctx, networkCounter(a.pending.name), nil, s.now.Add(time.Second))
		}
		return code, nil
	}
	if !errors.Is(err, singleuse.ErrTaken) {
		return "", unavailable(err)
	}

	first, err := values.Read(ctx, a.pending.name)
	if err != nil {
		return "", unavailable(err)
	}
	if a.Submission == "" || !bytes.HasPrefix(first.Result, submission[:]) {
		return "", ErrAnswered
	}
	return decidedCode(first), nil
}

// decidedCode returns the code that a decision left in a pending request, or "" for a denial.
func decidedCode(request singleuse.Value) string {
	if len(request.Result) < sha256.Size {
		return ""
	}
	return string(request.Result[sha256.Size:])
}

// checkUnspent fails for a code that an app has exchanged or no longer could.
// Sending it there again would make the app replay it, and end its grant.
func (is *Issuer) checkUnspent(ctx context.Context, s snapshot, code string) error {
	c, _ := s.openCode(code) // For a denial, no grant is found.
	g, found, err := is.store.Grant(ctx, s.now, c.Key.ref())
	if err != nil {
		return unavailable(err)
	}
	if !found || g.Generation > 0 {
		return ErrAnswered
	}
	return nil
}
