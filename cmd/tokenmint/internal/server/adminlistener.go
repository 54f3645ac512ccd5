package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
)

// adminShutdownTimeout is short, since a call to the admin API that is cut off can be sent again.
const adminShutdownTimeout = 4 * time.Second

// listenForAdmins binds the admin API's own address, which is served from Run on.
func (s *Server) listenForAdmins() error {
	listener, err := net.Listen("tcp", s.settings.AdminListen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --admin-listen", err)
	}
	s.closers = append(s.closers, listener)
	if s.certificate != nil {
		listener = tls.NewListener(listener, s.certificate.TLSConfig())
	}
	s.workers = append(s.workers, func(ctx context.Context) { s.serveAdmins(ctx, listener) })
	return nil
}

// serveAdmins serves the admin API until ctx ends.
func (s *Server) serveAdmins(ctx context.Context, listener net.Listener) {
	web := httpserver.New(s.api.AdminHandler(), s.log)
	go func() {
		if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.log.Error("the admin API has stopped", "error", err)
		}
	}()
	logAlways(ctx, s.log, slog.LevelInfo, "admin API", slog.String("addr", listener.Addr().String()))
	<-ctx.Done()
	shutdown, cancel := context.WithTimeout(context.WithoutCancel(ctx), adminShutdownTimeout)
	defer cancel()
	_ = web.Shutdown(shutdown)
}
