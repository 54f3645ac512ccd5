package server

import (
	"context"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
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
		Outside:  Outside(s.settings.SubjectIssuer(), s.settings.UpstreamIssuer, storerecord.FormerUpstream(s.folder.dir, s.settings)),
	})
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
