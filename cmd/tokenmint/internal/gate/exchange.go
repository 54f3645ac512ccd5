package gate

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tokenmint/tokenmint/api/verify"
	"github.com/tokenmint/tokenmint/issuer/token"
)

const (
	recheckEvery = 250 * time.Millisecond

	// These say how long a shutdown waits for a stream. Events and WebSockets may
	// never end, but any other stream is likely to be a download.
	eventsGrace   = 3 * time.Second
	downloadGrace = 20 * time.Second
)

var (
	errShuttingDown = errors.New("the gate is shutting down")
	errTimeLimit    = errors.New("the time for a request without a token has run out")
)

// exchange is one request on its way through the proxy, with its response.
//
// The gate cuts any exchange whose token is revoked. Expiry and shutdown cut only a stream, which is a response of
// unknown length. An exchange without a token has the server's time limits instead.
type exchange struct {
	proxy       *proxy
	reply       *reply
	path        string // percent-encoded, as the rules saw it
	isPreflight bool
	claims      *token.Claims // nil for a preflight or an open route
	upload      upload

	shutdownGrace atomic.Int64 // a time.Duration; zero unless the response is a stream
}

type exchangeKey struct{}

// exchangeOf returns the exchange of a request that ReverseProxy hands to one of its callbacks.
func exchangeOf(r *http.Request) *exchange {
	return r.Context().Value(exchangeKey{}).(*exchange)
}

// ServeHTTP forwards a request that the rules have allowed.
func (x *exchange) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	x.claims = verify.FromContext(ctx)
	if x.claims != nil {
		// The server's limits are for clients without a token, and would end uploads and streams.
		conn := http.NewResponseController(w)
		_ = conn.SetReadDeadline(time.Time{})
		_ = conn.SetWriteDeadline(time.Time{})
	} else if limit := writeTimeout(ctx); limit > 0 {
		// By itself, the write timeout would end neither a WebSocket nor a wait for the API.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, limit, errTimeLimit)
		defer cancel()
	}
	ctx, cut := context.WithCancelCause(ctx)
	r = r.WithContext(context.WithValue(ctx, exchangeKey{}, x))

	// Most exchanges end before their first check is due, and so never start a goroutine.
	watched := make(chan struct{})
	watcher := time.AfterFunc(recheckEvery, func() {
		defer close(watched)
		x.watch(r, cut)
	})
	defer func() {
		cut(nil)
		if !watcher.Stop() {
			<-watched // The watcher must not touch the connection once the handler has returned.
		}
	}()
	x.proxy.reverse.ServeHTTP(w, r)
}

func writeTimeout(ctx context.Context) time.Duration {
	server, ok := ctx.Value(http.ServerContextKey).(*http.Server)
	if !ok {
		return 0
	}
	return server.WriteTimeout
}

// noteResponse records whether the response is a stream, and of which sort.
func (x *exchange) noteResponse(res *http.Response) {
	isEvents := strings.HasPrefix(res.Header.Get("Content-Type"), "text/event-stream")
	switch {
	case isEvents || res.StatusCode == http.StatusSwitchingProtocols:
		x.shutdownGrace.Store(int64(eventsGrace))
	case res.ContentLength < 0:
		x.shutdownGrace.Store(int64(downloadGrace))
	}
}

// watch checks the exchange until it ends or must be cut.
func (x *exchange) watch(r *http.Request, cut context.CancelCauseFunc) {
	ctx := r.Context()
	ticker := time.NewTicker(recheckEvery)
	defer ticker.Stop()
	for ctx.Err() == nil {
		if err := x.reasonToCut(ctx); err != nil {
			x.proxy.metrics.cuts.Inc()
			cut(err)
			x.stopWaitingForClient(r)
			return
		}
		select {
		case <-ctx.Done():
		case <-ticker.C:
		}
	}
}

// reasonToCut returns nil if the exchange may go on.
func (x *exchange) reasonToCut(ctx context.Context) error {
	grace := time.Duration(x.shutdownGrace.Load())
	isStream := grace != 0
	if x.claims != nil {
		err := x.proxy.verifier.Recheck(ctx)
		mayFinish := !isStream && errors.Is(err, verify.ErrExpired)
		if err != nil && !mayFinish {
			return err
		}
	}
	draining := x.proxy.drainingSince.Load()
	if isStream && draining != nil && time.Since(*draining) > grace {
		return errShuttingDown
	}
	return nil
}

// stopWaitingForClient ends the reads and writes that a cancelled context does not. It leaves time to tell the client why.
func (x *exchange) stopWaitingForClient(r *http.Request) {
	conn := http.NewResponseController(x.reply)
	deadline := time.Now().Add(recheckEvery)
	_ = conn.SetWriteDeadline(deadline)
	if r.ProtoMajor == 1 {
		// Failing the read at once would cancel the later requests on this connection too.
		_ = conn.SetReadDeadline(deadline)
		return
	}
	// An HTTP/2 transport does not notice the cancellation while it waits for more of the request.
	_ = r.Body.Close()
}

// upload is a request body that records how reading it ended. Its ReadCloser is nil if the request has no body.
type upload struct {
	io.ReadCloser
	finished atomic.Bool
	timedOut atomic.Bool
}

func (u *upload) Read(p []byte) (int, error) {
	// The transport reads once more after the end. If the response has begun by then, net/http
	// has closed the body, and the error would make the transport cut that response short.
	if u.finished.Load() {
		return 0, io.EOF
	}
	n, err := u.ReadCloser.Read(p)
	switch {
	case err == io.EOF:
		u.finished.Store(true)
	case errors.Is(err, os.ErrDeadlineExceeded):
		u.timedOut.Store(true)
	}
	return n, err
}

func (u *upload) isUnfinished() bool {
	return u.ReadCloser != nil && !u.finished.Load()
}
