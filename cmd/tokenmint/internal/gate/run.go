package gate

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
)

// Listeners says where to serve.
type Listeners struct {
	Address, MetricsAddress string
	TLSCert, TLSKey         string
	ShutdownDelay           time.Duration
}

func (at Listeners) check() error {
	switch {
	case at.Address == "":
		return errors.New("--listen is empty; give an address such as 127.0.0.1:8081")
	case at.ShutdownDelay < 0:
		return errors.New("--shutdown-delay is negative; give a time such as 10s")
	case (at.TLSCert == "") != (at.TLSKey == ""):
		return errors.New("give both --tls-cert and --tls-key, or neither")
	}
	return nil
}

// Run serves until ctx ends, then lets the requests in flight finish.
func Run(ctx context.Context, c Config, at Listeners) error {
	if err := at.check(); err != nil {
		return err
	}
	// The gate outlives ctx, so that revocations still reach the requests in flight.
	running, stopRunning := context.WithCancel(context.WithoutCancel(ctx))
	defer stopRunning()
	g, err := newGate(running, c)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", at.Address)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	defer listener.Close()
	if at.TLSCert != "" {
		listener, err = httpserver.WithTLS(running, listener, at.TLSCert, at.TLSKey, c.Log)
		if err != nil {
			return err
		}
	}
	log := c.Log.With("addr", listener.Addr().String(), "issuer", c.Verify.Issuer, "audience", c.Verify.Audience)
	if at.MetricsAddress != "" {
		metricsListener, err := net.Listen("tcp", at.MetricsAddress)
		if err != nil {
			return fmt.Errorf("%w; choose another address with --metrics-listen", err)
		}
		metricsServer := httpserver.New(g.metricsAndProbes(), c.Log)
		defer metricsServer.Close()
		go func() { _ = metricsServer.Serve(metricsListener) }()
		log = log.With("metrics", metricsListener.Addr().String())
	}
	log.Info("listening")

	serving, stopServing := context.WithCancel(running)
	defer stopServing()
	unregister := context.AfterFunc(ctx, func() {
		c.Log.Info("shutting down")
		g.shuttingDown.Store(true)
		time.AfterFunc(at.ShutdownDelay, stopServing)
	})
	defer unregister()
	return httpserver.Serve(serving, newServer(g, c.Log), listener, func() {
		if g.proxy != nil {
			g.proxy.drainingSince.Store(new(time.Now()))
		}
	})
}

// newServer returns a server for HTTP/1 and HTTP/2, with or without TLS.
func newServer(handler http.Handler, log *slog.Logger) *http.Server {
	srv := httpserver.New(handler, log)
	srv.DisableGeneralOptionsHandler = true // A gateway would take its 200 for the gate's consent.
	srv.Protocols = new(http.Protocols)
	srv.Protocols.SetHTTP1(true)
	srv.Protocols.SetHTTP2(true)
	srv.Protocols.SetUnencryptedHTTP2(true)
	srv.HTTP2 = &http.HTTP2Config{
		MaxReadFrameSize: 16 << 10,         // By default, any client could make its connection hold a megabyte.
		WriteByteTimeout: srv.WriteTimeout, // A stream's own deadline cannot end a write to a client that reads nothing.
	}
	return srv
}

func (g *gate) metricsAndProbes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", g.metrics.handler)
	mux.HandleFunc("GET /healthz", g.probe)
	mux.HandleFunc("GET /readyz", g.probe)
	return mux
}
