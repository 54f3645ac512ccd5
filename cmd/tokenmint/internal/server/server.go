// Package server wires the settings, the data folder, the store and the HTTP
// API into a running server.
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

// Server is an issuer that is bound to its address.
type Server struct {
	settings *settings.Settings
	log      *slog.Logger
	audit    issuer.Audit

	listener        net.Listener
	metricsListener net.Listener // nil without metrics_listen
	metrics         *metrics
	certificate     *httpserver.Certificate // nil without TLS

	folder *Folder
	store  storedb.Store
	issuer *issuer.Issuer
	api    *api.Server

	workers []func(context.Context) // each runs for as long as the server does
	closers []io.Closer             // closed in reverse order
	failed  chan error              // from the one worker that can end the server
}

// Open does all that can fail before serving. The caller must Close the result.
func Open(ctx context.Context, config *settings.Settings, dir *datadir.Dir, log *slog.Logger) (*Server, error) {
	s := &Server{settings: config, log: log, audit: NewAudit(log), failed: make(chan error, 1)}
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

func (s *Server) listen() (err error) {
	if s.listener, err = net.Listen("tcp", s.settings.Listen); err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	if s.settings.MetricsListen != "" {
		if s.metricsListener, err = net.Listen("tcp", s.settings.MetricsListen); err != nil {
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

func (s *Server) wire(ctx context.Context, dir *datadir.Dir) error {
	config := s.settings
	issuerURL, err := config.IssuerURL(s.listener.Addr().String())
	if err != nil {
		return err
	}
	if s.folder, err = LoadFolder(dir, config, issuerURL); err != nil {
		return err
	}
	store, err := s.startStore(ctx, dir)
	if err != nil {
		return err
	}
	s.store, s.closers = store, append(s.closers, store)
	s.issuer = issuer.New(s.folder.Config, store, time.Now, s.audit)
	if err := s.readList(ctx); err != nil {
		return err
	}

	options := api.Options{
		Issuer: s.issuer, Site: s.folder.site, Audit: s.audit,
		TrustedProxies: config.TrustedProxies, MaxInFlight: config.MaxInFlight,
	}
	if s.metrics != nil {
		options.Observe = s.metrics.observe
	}
	// Until Run, these may change s.Config() in place: nothing else reads it yet.
	for _, wire := range []func(context.Context, *api.Options) error{s.wireSigner, s.wireApps, s.wireSelfService, s.wireSignIn} {
		if err := wire(ctx, &options); err != nil {
			return err
		}
	}
	s.api, err = api.New(options)
	return err
}

// Config returns the files now in force, and the issuer's URL.
func (s *Server) Config() *issuer.Config { return s.folder.Config() }

// Run serves until ctx ends, then lets the requests in flight finish.
func (s *Server) Run(ctx context.Context) error {
	var wg sync.WaitGroup
	defer wg.Wait()
	background, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	s.folder.watch(background, &wg, s.log)
	wg.Go(func() { s.issuer.List().Run(background) })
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
	always(ctx, s.log, slog.LevelInfo, "listening", started...)

	select {
	case err := <-stopped:
		return err
	case err := <-s.failed:
		web.Close()
		return err
	case <-ctx.Done():
	}
	s.log.Info("shutting down")
	s.api.Leave()
	time.Sleep(s.settings.ShutdownDelay)
	defer s.flush(background)
	return httpserver.Drain(web, s.listener, stopped, s.api.Drain)
}

// flush gives the store a last chance to learn which tokens were answered with 503.
func (s *Server) flush(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	if !s.issuer.Flush(ctx) {
		s.log.Warn("exiting while the store is down; a token that it spent just as it failed will count as replayed if it is sent again")
	}
}

func (s *Server) maintain(ctx context.Context) {
	keeper := keeper{folder: s.folder, log: s.log, audit: s.audit}
	for tick := time.Tick(500 * time.Millisecond); ; {
		keeper.tick(ctx, time.Now())
		if s.certificate != nil {
			s.certificate.Reload(s.log)
		}
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// Close releases the addresses and the store.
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
