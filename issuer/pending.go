package issuer

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/netip"
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Pushed requests and device codes wait in the store for one answer from a user.
const (
	maxPending        = 5000 // of each kind, for an app
	maxPendingUnknown = 2000 // for all unreviewed apps together, as strangers can make any number
	networkShare      = 10   // one network may take a tenth, where anybody can ask

	// answerKept is how long past its deadline a request is known to have been answered.
	answerKept = 10 * time.Minute
)

// ErrTooManyPending asks an app to slow down. Nothing of its own was lost.
var ErrTooManyPending = Errorf(Unavailable, "too many requests of this app, or from this address, are waiting for a user; send this one again when some have expired")

// pending is a request in the store, to be answered before a time in Unix milliseconds.
type pending struct {
	name  valueName
	until int64
}

// share names the value that counts a request against its network.
func (n valueName) share() valueName { return valueName{"share of " + n.kind, n.id} }

func unreviewed(app *registry.App) bool { return app.Door != "" && !app.Reviewed }

// openToAnybody reports whether a stranger can use up an app's cap.
func openToAnybody(app *registry.App) bool { return app.Public || unreviewed(app) }

// group hides from the store whom a limit is for.
func (s step) group(who string) string {
	key := s.valueKey(valueName{"group/1", who})
	return hex.EncodeToString(key[:])
}

// putRequest is putValue within the caps.
func (is *Issuer) putRequest(ctx context.Context, s step, app *registry.App, from netip.Addr, n valueName, data []byte, expires time.Time) (err error) {
	owner, limit := app.ID, maxPending
	if unreviewed(app) {
		owner, limit = "unreviewed apps", maxPendingUnknown // no id has a space
	}
	if openToAnybody(app) {
		network, _ := from.Prefix(min(48, from.BitLen())) // an IPv6 site has a whole /48
		err = is.putValue(ctx, s, n.share(), nil, expires, s.group(owner+" "+network.String()), limit/networkShare)
	}
	if err == nil {
		err = is.putValue(ctx, s, n, data, expires, owner, limit)
	}
	if errors.Is(err, errTooMany) {
		return ErrTooManyPending
	}
	return err
}

// answerRequest lets a pending request take one answer: a code, or none for a
// denial. It keeps that, after a hash of the submission. When the same submission
// comes again, as after a double click, it returns the first one's code instead.
func (is *Issuer) answerRequest(ctx context.Context, s step, a *Authorization, code string) (standing string, err error) {
	if a.pending == nil {
		return code, nil
	}
	until, name := time.UnixMilli(a.pending.until), a.pending.name
	if !s.now.Before(until) {
		return "", ErrAnswered
	}
	submission := sha256.Sum256([]byte(a.Submission))
	_, err = is.useValue(ctx, s, name, append(submission[:], code...), until.Add(answerKept))
	if err == nil && openToAnybody(a.App) {
		_, _ = is.useValue(ctx, s, name.share(), nil, s.now.Add(time.Second)) // if this fails, it only counts until it expires
	}
	if err == nil {
		return code, nil
	}
	if !errors.Is(err, errTaken) {
		return "", err
	}
	v, err := is.readValue(ctx, s, name)
	if err != nil {
		return "", err
	}
	if a.Submission == "" || !bytes.HasPrefix(v.result, submission[:]) {
		return "", ErrAnswered
	}
	return answeredCode(v), nil
}

func answeredCode(v value) string { return string(v.result[min(sha256.Size, len(v.result)):]) }

// stillUnspent fails for a code that an app has exchanged or no longer could.
// Sending it there again would make the app replay it, and end its grant.
func (is *Issuer) stillUnspent(ctx context.Context, s step, code string) error {
	c, _ := s.openCode(code)
	g, found, err := is.store.Grant(ctx, s.now, c.Key.ref())
	if err == nil && (!found || g.Generation > 0) {
		return ErrAnswered
	}
	return unavailable(err)
}
