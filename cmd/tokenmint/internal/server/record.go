package server

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/registrydb"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
)

const (
	// recordInterval is how often the record is checked. A restart or a failover of Redis or PostgreSQL changes its instance.
	recordInterval = 10 * time.Second

	// recordTimeout is how long the databases have to name their instances.
	recordTimeout = time.Second
)

// recorder keeps the folder's [storerecord.Record] and this server's lock up to date.
// They tell commands which store, registry database and self-service policy the server uses.
type recorder struct {
	server   *Server
	registry *registrydb.DB // nil if there is none
	last     storerecord.Record
	lock     io.Closer

	formerUpstream string // It is taken from the record that the server found at its start.
}

// keepRecord writes the record now, and again whenever it changes.
func (s *Server) keepRecord(ctx context.Context, registry *registrydb.DB) {
	r := &recorder{server: s, registry: registry, formerUpstream: storerecord.FormerUpstream(s.folder.dir, s.settings)}
	r.update(ctx)
	s.closers = append(s.closers, r)
	s.workers = append(s.workers, func(ctx context.Context) {
		every(ctx, recordInterval, func() { r.update(ctx) })
	})
}

func (r *recorder) update(ctx context.Context) {
	record := r.current(ctx)
	if record == r.last {
		return
	}
	if r.lock != nil {
		defer r.lock.Close() // The old lock outlasts the taking of the new one, so that the server never seems to be gone.
	}
	dir := r.server.folder.dir
	r.last = record
	r.lock = storerecord.HoldLock(dir, record.Store)
	if err := storerecord.Write(dir, record); err != nil { // The folder may be read-only.
		r.server.log.Debug("not recording which store is in use", "error", err)
	}
}

// current returns what the record should say. A database that does not answer keeps its last known instance.
func (r *recorder) current(ctx context.Context) storerecord.Record {
	ctx, cancel := context.WithTimeout(ctx, recordTimeout)
	defer cancel()
	s := r.server
	record := storerecord.Record{
		Store:                storerecord.StoreOf(ctx, s.settings, s.store),
		UpstreamIssuer:       s.settings.SubjectIssuer(),
		FormerUpstreamIssuer: r.formerUpstream,
		Issuer:               s.Config().URL,
		SelfService:          storerecord.SelfServiceOf(policyOf(s.folder.settings())),
	}
	record.Store.Instance = cmp.Or(record.Store.Instance, r.last.Store.Instance)
	if r.registry != nil {
		record.Registry.Name = r.registry.Name
		record.Registry.Instance = cmp.Or(r.registry.Instance(ctx), r.last.Registry.Instance)
	}
	return record
}

// Close releases the lock. The record stays.
func (r *recorder) Close() error { return r.lock.Close() }
