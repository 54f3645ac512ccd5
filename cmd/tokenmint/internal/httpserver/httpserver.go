// Package httpserver holds what the authorization server and the gate share as HTTP servers:
// limits on clients, TLS, a graceful shutdown, the log, and the syntax of trusted proxies.
package httpserver

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"
)

const (
	maxConnections = 16384
	maxHeaderBytes = 32 << 10

	// idleGrace is how long a client may still send a request on a connection that was idle when the listener closed.
	idleGrace = 300 * time.Millisecond

	// drainLimit is how long a shutdown waits for the requests in flight.
	drainLimit = 25 * time.Second
)

// NewLog returns a logger that writes a JSON object on each line.
func NewLog(w io.Writer, level slog.Level) *slog.Logger {
	return slog.New(slog.NewJSONHandler(w, &slog.HandlerOptions{Level: level}))
}

// New returns a server that limits how slow and how numerous its clients can be.
func New(handler http.Handler, log *slog.Logger) *http.Server {
	var open atomic.Int64
	limitConnections := func(conn net.Conn, state http.ConnState) {
		switch state {
		case http.StateNew:
			if open.Add(1) > maxConnections {
				conn.Close()
			}
		case http.StateClosed, http.StateHijacked:
			open.Add(-1)
		}
	}
	return &http.Server{
		Handler:           handler,
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       2 * time.Minute,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ConnState:         limitConnections,
	}
}

// Serve runs srv until ctx ends, and then shuts it down with [Drain].
func Serve(ctx context.Context, srv *http.Server, l net.Listener, onClosed func()) error {
	stopped := Start(srv, l)
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
		return Drain(srv, l, stopped, onClosed)
	}
}

// Start runs srv in the background. The channel gets the error with which it stops accepting connections.
func Start(srv *http.Server, l net.Listener) (stopped <-chan error) {
	result := make(chan error, 1)
	go func() { result <- srv.Serve(l) }()
	return result
}

// Drain closes the listener of a server from [Start], and lets the requests on the open connections finish.
// It calls onClosed once no new connection can arrive, so that the handler can tell clients to close theirs.
// Shutdown alone would drop the requests that are on the wire at the moment when it is called.
func Drain(srv *http.Server, l net.Listener, stopped <-chan error, onClosed func()) error {
	l.Close()
	if err := <-stopped; !errors.Is(err, net.ErrClosed) {
		return err
	}
	onClosed()
	time.Sleep(idleGrace)
	return shutDown(srv, drainLimit)
}

// shutDown waits for the requests in flight, for at most limit.
func shutDown(srv *http.Server, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	err := srv.Shutdown(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("some requests were still unfinished after %v of shutting down, and are cut off", limit)
	}
	return err
}
