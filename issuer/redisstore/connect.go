package redisstore

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"
)

// connect creates the clients. It uses go-redis for connections and discovery,
// and turns off its retries, since batcher.do has its own.
func connect(t target, c Config) (nodes, error) {
	tlsConfig, err := t.tlsConfig(c.CAFile)
	if err != nil {
		return nil, err
	}
	redis.SetLogger(debugLog{})
	o := redis.UniversalOptions{
		Addrs:            t.addrs,
		DB:               t.db,
		Username:         t.username,
		Password:         cmp.Or(c.Password, t.password),
		TLSConfig:        tlsConfig,
		MasterName:       t.master,
		SentinelUsername: t.sentinelUsername,
		SentinelPassword: t.sentinelPassword,

		Protocol:                 2, // RESP3 would add a look for push messages before every reply.
		DisableIdentity:          true,
		PipelinePoolSize:         -1,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},

		MaxRetries:            -1,
		DialerRetries:         1,
		ContextTimeoutEnabled: true,
		DialTimeout:           timeout,
		ReadTimeout:           timeout,

		// A lane uses only one connection. But after this many failed dials go-redis
		// tries only once a second, which would draw out a short outage.
		PoolSize: 1024,
	}
	switch t.mode {
	case cluster:
		return clusterNodes{redis.NewClusterClient(o.Cluster())}, nil
	case sentinel:
		// The Sentinels are asked during a dial. They get a short timeout, so
		// that after a frozen one there is time left to ask the next.
		o.ReadTimeout = 500 * time.Millisecond
		client := redis.NewFailoverClient(o.Failover())
		return &singleNode{Closer: client, nodeClient: nodeClient{client.WithTimeout(timeout)}, masterName: t.master}, nil
	}
	client := redis.NewClient(o.Simple())
	return &singleNode{Closer: client, nodeClient: nodeClient{client}}, nil
}

// tlsConfig returns nil if the URL does not ask for TLS.
func (t *target) tlsConfig(caFile string) (*tls.Config, error) {
	if !t.tls {
		if caFile != "" {
			return nil, errors.New("redis_ca is set but the Redis URL does not ask for TLS; begin it with rediss")
		}
		return nil, nil
	}
	// With no ServerName, each node is checked against the address it is dialled at.
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: t.serverName}
	if caFile != "" {
		pem, err := os.ReadFile(caFile)
		if err != nil {
			return nil, fmt.Errorf("redis_ca: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("redis_ca: %s holds no PEM certificate", caFile)
		}
	}
	return config, nil
}

// debugLog passes go-redis's messages to slog, without any password that Redis echoed.
type debugLog struct{}

func (debugLog) Printf(ctx context.Context, format string, args ...any) {
	if slog.Default().Enabled(ctx, slog.LevelDebug) {
		slog.DebugContext(ctx, "go-redis", "detail", withoutArguments(fmt.Sprintf(format, args...)))
	}
}
