package gate

import (
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// metrics holds the Prometheus metrics. No label comes from a client, so their number is bounded.
type metrics struct {
	handler           http.Handler
	requests          *prometheus.CounterVec
	cuts, fetchErrors prometheus.Counter
}

func newMetrics(listAsOf func() time.Time) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	with.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "tokenmint_gate_revocation_list_age_seconds", Help: "Age of the revocation list; infinite until the first arrives.",
	}, func() float64 {
		if asOf := listAsOf(); !asOf.IsZero() {
			return time.Since(asOf).Seconds()
		}
		return math.Inf(1)
	})
	return &metrics{
		handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{}),
		requests: with.NewCounterVec(prometheus.CounterOpts{
			Name: "tokenmint_gate_requests_total", Help: "Requests answered.",
		}, []string{"status"}),
		cuts: with.NewCounter(prometheus.CounterOpts{
			Name: "tokenmint_gate_requests_cut_total", Help: "Open requests and streams that the gate ended.",
		}),
		fetchErrors: with.NewCounter(prometheus.CounterOpts{
			Name: "tokenmint_gate_fetch_errors_total", Help: "Failed fetches of the issuer's keys or revocation list.",
		}),
	}
}

// answered counts a request by the status of its response.
func (m *metrics) answered(status int) {
	m.requests.WithLabelValues(strconv.Itoa(status)).Inc()
}
