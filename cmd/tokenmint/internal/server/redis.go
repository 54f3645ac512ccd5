package server

import (
	"context"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
)

// evictionWarningInterval is how often the same warning about eviction is repeated.
const evictionWarningInterval = time.Hour

// redisWatcher turns the Redis store's reports into log lines and metrics.
type redisWatcher struct {
	log   *slog.Logger
	audit issuer.Audit

	primaries atomic.Pointer[[]redisstore.Primary] // as last seen; nil until Redis has answered
	warnedAt  map[string]time.Time                 // by the warning's text
}

// watchRedis adds the worker that runs [redisstore.Store.Watch], and the gauges that its reports feed.
func (s *Server) watchRedis(redis *redisstore.Store) {
	if err := redis.Opened(); err != nil {
		s.log.Warn("starting without Redis; only the metadata and the JWKS are served until it answers", "error", err.Error())
	}
	w := &redisWatcher{log: s.log, audit: s.audit, warnedAt: map[string]time.Time{}}
	s.workers = append(s.workers, func(ctx context.Context) {
		if err := w.run(ctx, redis); err != nil {
			s.fatal <- err
		}
	})
	if s.metrics != nil {
		w.addGauges(s.metrics)
	}
}

// run returns when ctx ends. It fails only if a Redis that was down at the start turns out to be unusable.
func (w *redisWatcher) run(ctx context.Context, redis *redisstore.Store) error {
	logUnused := sync.OnceFunc(func() {
		w.log.Info("Redis held no data of this installation: it is new, or was emptied while no server ran")
	})
	return redis.Watch(ctx, func(r redisstore.Report) {
		w.handle(ctx, r)
		if redis.Unused() {
			logUnused()
		}
	})
}

func (w *redisWatcher) handle(ctx context.Context, r redisstore.Report) {
	if r.Err != nil {
		w.audit(ctx, "store_error", slog.String("error", r.Err.Error()))
	}
	if r.Replaced {
		w.audit(ctx, "store_replaced", slog.String("detail", "a Redis primary has restarted or failed over"))
	}
	if r.Emptied {
		w.audit(ctx, "store_emptied", slog.String("detail", "Redis is empty: its grants are lost, and their users must authorize again"))
	}
	if r.Repeated > 0 {
		w.log.Info("repeated the latest revocations", "count", r.Repeated)
	}
	if len(r.Primaries) > 0 {
		w.primaries.Store(&r.Primaries)
	}
	for _, p := range r.Primaries {
		if risk := p.EvictionRisk(); risk != nil && time.Since(w.warnedAt[risk.Error()]) > evictionWarningInterval {
			w.warnedAt[risk.Error()] = time.Now()
			logAlways(ctx, w.log, slog.LevelWarn, risk.Error())
		}
	}
}

func (w *redisWatcher) addGauges(m *metrics) {
	const mayEvict = "Redis primaries whose maxmemory-policy is not known to be noeviction."
	m.gauge("tokenmint_redis_eviction_risk", mayEvict, prometheus.Labels{"policy": "evicts"},
		w.sum(func(p *redisstore.Primary) float64 { return oneIf(p.Evicts()) }))
	m.gauge("tokenmint_redis_eviction_risk", mayEvict, prometheus.Labels{"policy": "hidden"},
		w.sum(func(p *redisstore.Primary) float64 { return oneIf(p.Policy == "") }))
	m.gauge("tokenmint_redis_evicted_keys", "Keys that the Redis primaries have evicted since they started.", nil,
		w.sum(func(p *redisstore.Primary) float64 { return float64(p.Evicted) }))
}

// sum returns a gauge's function, which adds up a value over the primaries. It gives NaN until Redis has answered.
func (w *redisWatcher) sum(value func(*redisstore.Primary) float64) func() float64 {
	return func() float64 {
		primaries := w.primaries.Load()
		if primaries == nil {
			return math.NaN()
		}
		var total float64
		for _, p := range *primaries {
			total += value(&p)
		}
		return total
	}
}
