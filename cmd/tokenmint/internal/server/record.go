package server

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
)

// announcement tells the commands that are run on the folder which store,
// registry and policy this server uses.
type announcement struct {
	server   *Server
	registry *registrydb.DB // nil if there is none
	record   storerecord.Record
	lock     io.Closer
}

func (s *Server) announce(ctx context.Context, registry *registrydb.DB) {
	a := &announcement{server: s, registry: registry}
	a.renew(ctx)
	s.closers = append(s.closers, a)
	// A restart or a failover of Redis or PostgreSQL changes its instance.
	s.workers = append(s.workers, func(ctx context.Context) { every(ctx, 10*time.Second, func() { a.renew(ctx) }) })
}

func (a *announcement) renew(ctx context.Context) {
	s := a.server
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	record := storerecord.Record{Store: storerecord.StoreOf(ctx, s.settings, s.store), UpstreamIssuer: s.settings.UpstreamIssuer}
	record.Issuer, record.SelfService = s.Config().URL, storerecord.SelfServiceOf(policyOf(s.folder.current.Load().settings))
	record.Store.Instance = cmp.Or(record.Store.Instance, a.record.Store.Instance)
	if a.registry != nil {
		record.Registry = storerecord.Database{Name: a.registry.Name, Instance: cmp.Or(a.registry.Instance(ctx), a.record.Registry.Instance)}
	}
	if record == a.record {
		return
	}
	if a.lock != nil {
		defer a.lock.Close()
	}
	a.record, a.lock = record, storerecord.HoldLock(s.folder.dir, record.Store)
	if err := storerecord.Write(s.folder.dir, record); err != nil { // the folder may be read-only
		s.log.Debug("not recording which store is in use", "error", err)
	}
}

func (a *announcement) Close() error { return a.lock.Close() }

// every calls work after each interval, until ctx ends.
func every(ctx context.Context, interval time.Duration, work func()) {
	for tick := time.Tick(interval); ; work() {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}
