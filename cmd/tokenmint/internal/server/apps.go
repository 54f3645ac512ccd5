package server

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// Settle is how long it may take every server to notice a change to an app or a user.
const Settle = time.Second

// wireApps sets up the SQL database of managed apps, the operations on it, and the admin API.
func (s *Server) wireApps(ctx context.Context, options *api.Options) error {
	db, err := s.openRegistry(ctx)
	if err != nil {
		return err
	}
	s.keepRecord(ctx, db)
	if db == nil {
		return nil
	}
	options.Admin = admin.New(admin.Options{
		Issuer:   s.issuer,
		Registry: db.Registry,
		Audit:    s.audit,
		Settle:   Settle,
		Outside:  Outside(s.settings.UpstreamIssuer),
	})
	s.issuer.UpdateHooks(func(h *issuer.Hooks) {
		h.Managed = options.Admin.Managed()
		h.Used = options.Admin.Used
	})
	s.followRegistry(db.Registry, options.Admin)
	if s.metrics != nil {
		s.metrics.addRegistryGauges(db.Registry)
	}
	options.AdminAPI = s.settings.AdminAPI
	options.AdminApart = s.settings.AdminListen != ""
	if options.AdminApart {
		return s.listenForAdmins()
	}
	return nil
}

// openRegistry returns nil if there is no registry database. An outage is no error, so that a server starts during one.
func (s *Server) openRegistry(ctx context.Context) (*registrydb.DB, error) {
	setting := s.settings.Registry
	if setting == "" {
		return nil, nil
	}
	db, err := registrydb.Open(setting, s.folder.dir, s.Config().Keys.Installation())
	if err != nil {
		// The default SQLite file cannot be made in a read-only folder, which matters only if something needs it.
		needed := s.settings.AdminAPI || len(s.settings.SelfService) > 0 || registrydb.Exists(setting, s.folder.dir)
		if needed {
			return nil, err
		}
		s.log.Warn("going on without managed apps", "error", err)
		return nil, nil
	}
	s.closers = append(s.closers, db)
	if err := db.Sync(ctx); registrydb.IsPermanent(err) {
		return nil, err
	}
	return db, nil
}

// followRegistry keeps the managed apps in memory up to date, saves their first uses, and removes the unused ones.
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
			_, synced := registry.Status()
			if time.Since(synced) > Settle || operations.SaveUses(ctx) != nil || time.Since(tidied) < time.Hour {
				return
			}
			tidied = time.Now()
			if err := operations.RemoveUnused(ctx); err != nil && ctx.Err() == nil {
				s.log.Warn("unused registrations stay for now", "error", err)
			}
		})
	})
}
