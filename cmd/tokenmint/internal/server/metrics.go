package server

import (
	"context"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// metrics holds the server's Prometheus metrics. No label has a value that a client can choose, so the series are bounded.
type metrics struct {
	registry  *prometheus.Registry
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	events    *prometheus.CounterVec
}

func newMetrics() *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	m := &metrics{
		registry: registry,
		requests: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "tokenmint_http_requests_total",
			Help: "Requests answered.",
		}, []string{"route", "status"}),
		durations: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "tokenmint_http_request_duration_seconds",
			Help:    "Time taken to answer.",
			Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 10},
		}, []string{"route"}),
		events: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "tokenmint_events_total",
			Help: "Audit events.",
		}, []string{"event"}),
	}
	// A series must exist at zero for an alert to see its first increase.
	for _, event := range []string{
		"sign_in", "sign_in_failed", "sign_in_throttled", "sign_in_reported", "sign_out", "app_auth_failed",
		"consent", "denial", "exchange", "replay", "revocation", "key_change", "store_error", "store_replaced", "store_emptied",
		"app_added", "app_changed", "app_removed", "app_secret_replaced", "grants_revoked",
	} {
		m.events.WithLabelValues(event)
	}
	return m
}

// observe counts one request.
func (m *metrics) observe(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.durations.WithLabelValues(route).Observe(took.Seconds())
}

// counting returns an audit that counts each event before it passes it on.
func (m *metrics) counting(audit issuer.Audit) issuer.Audit {
	return func(ctx context.Context, event string, attrs ...slog.Attr) {
		m.events.WithLabelValues(event).Inc()
		audit(ctx, event, attrs...)
	}
}

// gauge adds a gauge whose value is read at each scrape.
func (m *metrics) gauge(name, help string, labels prometheus.Labels, value func() float64) {
	promauto.With(m.registry).NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}, value)
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

// addRegistryGauges adds the gauges of the managed apps.
func (m *metrics) addRegistryGauges(managed *admin.Registry) {
	m.gauge("tokenmint_registry_apps", "Managed apps in this replica's memory.", nil, func() float64 {
		apps, _ := managed.Status()
		return float64(apps)
	})
	m.gauge("tokenmint_registry_age_seconds", "Time since the registry was last read; very large if it never was.", nil, func() float64 {
		_, synced := managed.Status()
		return time.Since(synced).Seconds()
	})
}

// handler adds the gauges of the issuer and the data folder, and returns the handler for /metrics.
func (m *metrics) handler(is *issuer.Issuer, folder *Folder) http.Handler {
	m.gauge("tokenmint_revocation_list_entries", "Entries in this replica's revocation list.", nil,
		func() float64 { return float64(is.List().Len()) })
	m.gauge("tokenmint_revocation_list_age_seconds", "Time since the list was last read from the store.", nil,
		func() float64 { return time.Since(is.List().AsOf()).Seconds() })
	m.gauge("tokenmint_signing_key_age_seconds", "Time for which the oldest active key has been signing.", nil,
		func() float64 { return SigningAge(is.Config().Keys, time.Now()).Seconds() })
	for _, file := range files {
		m.gauge("tokenmint_file_ok", "0 while the file is broken and its last good version is in use.",
			prometheus.Labels{"file": file.name},
			func() float64 { return oneIf(!folder.isBroken(file.name)) })
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{}))
	return mux
}
