// Package server wires the settings, the data folder, the store and the HTTP
// API into a running server.
//
// [Open] does everything that can fail, and collects the background work and whatever must be closed.
// [Server.Run] then starts that work and serves. Commands use some of the parts too, such as [LoadFolder].
package server

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/issuer"
)

const (
	maintenanceInterval = 500 * time.Millisecond
	flushTimeout        = 2 * time.Second
)

// Server is an authorization server that is bound to its addresses.
type Server struct {
	settings *settings.Settings
	log      *slog.Logger
	audit    issuer.Audit

	listener        net.Listener
	metricsListener net.Listener            // nil without metrics_listen
	metrics         *metrics                // nil without metrics_listen
	certificate     *httpserver.Certificate // nil without TLS

	folder *Folder
	store  storedb.Store
	issuer *issuer.Issuer
	api    *api.Server

	workers []func(context.Context) // Each runs for as long as the server does.
	closers []io.Closer             // They are closed in reverse order.
	fatal   chan error              // An error on it ends the server. Only the worker that watches Redis sends one.
}

// Open does all that can fail before serving. The caller must Close the result.
func Open(ctx context.Context, config *settings.Settings, dir *datadir.Dir, log *slog.Logger) (*Server, error) {
	s := &Server{settings: config, log: log, audit: NewAudit(log), fatal: make(chan error, 1)}
	err := s.listen()
	if err == nil {
		err = s.wire(ctx, dir)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// listen binds the main address and the one for metrics, and loads the TLS certificate.
func (s *Server) listen() (err error) {
	s.listener, err = net.Listen("tcp", s.settings.Listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	if s.settings.MetricsListen != "" {
		s.metricsListener, err = net.Listen("tcp", s.settings.MetricsListen)
		if err != nil {
			return fmt.Errorf("%w; choose another address with --metrics-listen", err)
		}
		s.metrics = newMetrics()
		s.audit = s.metrics.counting(s.audit)
	}
	if s.settings.TLSCert != "" {
		s.certificate, err = httpserver.LoadCertificate(s.settings.TLSCert, s.settings.TLSKey)
		if err != nil {
			return err
		}
		s.listener = tls.NewListener(s.listener, s.certificate.TLSConfig())
	}
	return nil
}

// wireIssuer loads the data folder, opens the store, and makes the issuer that works from them.
func (s *Server) wireIssuer(ctx context.Context, dir *datadir.Dir) error {
	issuerURL, err := s.settings.IssuerURL(s.listener.Addr().String())
	if err != nil {
		return err
	}
	s.folder, err = LoadFolder(dir, s.settings, issuerURL)
	if err != nil {
		return err
	}
	store, err := s.startStore(ctx, dir)
	if err != nil {
		return err
	}
	s.store = store
	s.closers = append(s.closers, store)
	s.issuer = issuer.New(s.folder.Config, store, time.Now, s.audit)
	return s.readRevocations(ctx)
}

// wire makes the issuer and the HTTP API. Its parts may change s.Config() in place, since nothing else reads that until Run.
func (s *Server) wire(ctx context.Context, dir *datadir.Dir) (err error) {
	if err := s.wireIssuer(ctx, dir); err != nil {
		return err
	}
	if err := s.wireSigner(); err != nil {
		return err
	}
	options := api.Options{
		Issuer:         s.issuer,
		Site:           s.folder.site,
		Audit:          s.audit,
		Log:            s.log,
		TrustedProxies: s.settings.TrustedProxies,
		MaxInFlight:    s.settings.MaxInFlight,
	}
	if s.metrics != nil {
		options.Observe = s.metrics.observe
	}
	if err := s.wireApps(ctx, &options); err != nil {
		return err
	}
	if err := s.wireSelfService(&options); err != nil {
		return err
	}
	s.wireSignIn(&options)
	s.api, err = api.New(options)
	return err
}

// Config returns the issuer's URL, and the content of the data folder that is now in force.
func (s *Server) Config() *issuer.Config { return s.folder.Config() }

// Run serves until ctx ends, then lets the requests in flight finish.
func (s *Server) Run(ctx context.Context) error {
	var wg sync.WaitGroup
	defer wg.Wait()
	// The background work outlives ctx, because the requests in flight still need it.
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	s.folder.watch(background, &wg, s.log)
	wg.Go(func() { s.api.Run(background) })
	wg.Go(func() { s.maintain(background) })
	for _, work := range s.workers {
		wg.Go(func() { work(background) })
	}

	started := []slog.Attr{slog.String("addr", s.listener.Addr().String()), slog.String("issuer", s.Config().URL)}
	if s.metrics != nil {
		metricsServer := httpserver.New(s.metrics.handler(s.issuer, s.folder), s.log)
		defer metricsServer.Close()
		wg.Go(func() { _ = metricsServer.Serve(s.metricsListener) })
		started = append(started, slog.String("metrics", s.metricsListener.Addr().String()))
	}
	web := httpserver.New(s.api, s.log)
	stopped := httpserver.Start(web, s.listener)
	logAlways(ctx, s.log, slog.LevelInfo, "listening", started...)

	select {
	case err := <-stopped:
		return err
	case err := <-s.fatal:
		web.Close()
		return err
	case <-ctx.Done():
	}
	s.log.Info("shutting down")
	s.api.Leave() // The server now reports that it is not ready, and load balancers get the delay to notice.
	time.Sleep(s.settings.ShutdownDelay)
	defer s.flush(background)
	return httpserver.Drain(web, s.listener, stopped, s.api.Drain)
}

// flush gives the store a last chance to learn which codes and tokens got a 503, so that they can be sent again.
func (s *Server) flush(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, flushTimeout)
	defer cancel()
	if !s.issuer.Flush(ctx) {
		s.log.Warn("exiting while the store is down; " +
			"a token that it spent just as it failed will count as replayed if it is sent again")
	}
}

// maintain tidies the keyring and reloads the TLS certificate, until ctx ends.
func (s *Server) maintain(ctx context.Context) {
	keyring := keyringMaintainer{folder: s.folder, log: s.log, audit: s.audit}
	work := func() {
		keyring.tick(ctx, time.Now())
		if s.certificate != nil {
			s.certificate.Reload(s.log)
		}
	}
	work()
	every(ctx, maintenanceInterval, work)
}

// every calls work after each interval, until ctx ends.
func every(ctx context.Context, interval time.Duration, work func()) {
	tick := time.Tick(interval)
	for {
		select {
		case <-ctx.Done():
			return
		case <-tick:
			work()
		}
	}
}

// Close releases the addresses, the databases and the lock on the data folder.
func (s *Server) Close() {
	for _, l := range []net.Listener{s.listener, s.metricsListener} {
		if l != nil {
			l.Close()
		}
	}
	for _, c := range slices.Backward(s.closers) {
		c.Close()
	}
}
