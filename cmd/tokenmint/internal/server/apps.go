package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// Settle is how long servers may go on with an app or a user that has changed.
const Settle = time.Second

// wireApps sets up the registry, the operations on it, and the admin API.
func (s *Server) wireApps(ctx context.Context, options *api.Options) error {
	db, err := s.openRegistry(ctx)
	if err != nil {
		return err
	}
	s.announce(ctx, db)
	if db == nil {
		return nil
	}
	options.Admin = admin.New(admin.Options{
		Issuer: s.issuer, Registry: db.Registry, Audit: s.audit, Settle: Settle, Outside: Outside(s.settings.UpstreamIssuer),
	})
	s.Config().Managed, s.Config().Used = options.Admin.Managed(), options.Admin.Used
	s.followRegistry(db.Registry, options.Admin)
	if options.AdminAPI, options.AdminApart = s.settings.AdminAPI, s.settings.AdminListen != ""; options.AdminApart {
		return s.listenForAdmins()
	}
	return nil
}

// openRegistry returns nil if there is none. A server starts while it is down.
func (s *Server) openRegistry(ctx context.Context) (*registrydb.DB, error) {
	config, dir := s.settings, s.folder.dir
	if config.Registry == "" {
		return nil, nil
	}
	db, err := registrydb.Open(config.Registry, dir, s.Config().Keys.Installation())
	if err != nil {
		if !config.AdminAPI && len(config.SelfService) == 0 && !registrydb.Exists(config.Registry, dir) {
			s.log.Warn("going on without managed apps", "error", err) // nothing asked for them
			return nil, nil
		}
		return nil, err
	}
	s.closers = append(s.closers, db)
	if err := db.Sync(ctx); registrydb.IsPermanent(err) {
		return nil, err
	}
	return db, nil
}

func (s *Server) followRegistry(registry *admin.Registry, operations *admin.Admin) {
	s.workers = append(s.workers, func(ctx context.Context) {
		var failing bool
		every(ctx, Settle/5, func() {
			err := registry.Sync(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				s.log.Error("cannot read the registry; the managed apps that are known go on working", "error", err)
			} else if err == nil && failing {
				s.log.Info("the registry is back")
			}
			failing = err != nil
		})
	}, func(ctx context.Context) {
		var tidied time.Time
		every(ctx, Settle/5, func() { // apart from Sync, which a long clean-up must not hold up
			if _, synced := registry.Status(); time.Since(synced) > Settle || operations.SaveUses(ctx) != nil || time.Since(tidied) < time.Hour {
				return
			}
			tidied = time.Now()
			if err := operations.RemoveUnused(ctx); err != nil && ctx.Err() == nil {
				s.log.Warn("unused registrations stay for now", "error", err)
			}
		})
	})
	if s.metrics == nil {
		return
	}
	s.metrics.gauge("tokenmint_registry_apps", "Managed apps in this replica's memory.", nil, func() float64 {
		apps, _ := registry.Status()
		return float64(apps)
	})
	s.metrics.gauge("tokenmint_registry_age_seconds", "Time since the registry was last read; very large if it never was.", nil, func() float64 {
		_, synced := registry.Status()
		return time.Since(synced).Seconds()
	})
}

func (s *Server) listenForAdmins() error {
	listener, err := net.Listen("tcp", s.settings.AdminListen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --admin-listen", err)
	}
	if s.closers = append(s.closers, listener); s.certificate != nil {
		listener = tls.NewListener(listener, s.certificate.TLSConfig())
	}
	s.workers = append(s.workers, func(ctx context.Context) {
		web := httpserver.New(s.api.AdminHandler(), s.log)
		go func() {
			if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
				s.log.Error("the admin API has stopped", "error", err)
			}
		}()
		always(ctx, s.log, slog.LevelInfo, "admin API", slog.String("addr", listener.Addr().String()))
		<-ctx.Done()
		last, cancel := context.WithTimeout(context.WithoutCancel(ctx), 4*time.Second)
		defer cancel()
		_ = web.Shutdown(last) // a call that is cut short can be sent again
	})
	return nil
}

// Outside returns an [admin.Options].Outside for users of these upstream
// providers, of which any may be empty, and of the other outside sources.
func Outside(upstreamIssuers ...string) func(name string) ([]string, error) {
	upstreamIssuers = slices.Compact(upstreamIssuers)
	return func(name string) (subjects []string, err error) {
		for _, upstream := range upstreamIssuers {
			if upstream == "" && strings.HasPrefix(name, "upstream:") {
				err = &admin.Refusal{Reason: admin.NotFound, Field: "user", Text: "an upstream user's id depends on upstream_issuer, which is not set"}
			} else if subject := signin.Subject(name, upstream); subject != "" {
				subjects = append(subjects, subject, name) // the name may be a sub already
			}
		}
		slices.Sort(subjects)
		return slices.Compact(subjects), err
	}
}
