package settings

import (
	"time"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	defaultDir = "./tokenmint-data"
	day        = 24 * time.Hour
)

// All lists every setting except scopes, which only config.yaml can hold.
var All = []Setting{
	// The server.
	{
		Name:      "dir",
		Default:   defaultDir,
		Kind:      "FOLDER",
		Help:      "the data folder",
		notInFile: "it says where the file is; use --dir or TOKENMINT_DIR",
		set:       func(*Settings, string) error { return nil }, // Load reads it before the others.
	},
	{
		Name:    "listen",
		Default: "127.0.0.1:8080",
		Kind:    "HOST:PORT",
		Help:    "where to listen",
		set:     func(s *Settings, v string) error { return setText(&s.Listen, v, checkAddress) },
	},
	{
		Name: "issuer",
		Kind: "URL",
		Help: "the server's public address (default from --listen)",
		set:  func(s *Settings, v string) error { return setText(&s.Issuer, v, checkIssuer) },
	},

	// The store.
	{
		Name:   "redis",
		Kind:   "URL",
		Help:   "the Redis to use in place of the embedded store",
		secret: true,
		set:    func(s *Settings, v string) error { return setText(&s.Redis, v, checkRedis) },
	},
	{
		Name:   "redis_password",
		Kind:   "SECRET",
		Help:   "the password, if it is not in the Redis URL",
		secret: true,
		set:    func(s *Settings, v string) error { return setText(&s.RedisPassword, v, nil) },
	},
	{
		Name:    "redis_prefix",
		Default: "tm:",
		Kind:    "TEXT",
		Help:    "the start of every Redis key",
		set:     func(s *Settings, v string) error { return setText(&s.RedisPrefix, v, checkPrefix) },
	},
	{
		Name: "redis_ca",
		Kind: kindFile,
		Help: "PEM certificates to trust for Redis",
		set:  func(s *Settings, v string) error { return setText(&s.RedisCA, v, nil) },
	},
	{
		Name:    "redis_wait_replicas",
		Default: "0",
		Kind:    "N",
		Help:    "Redis replicas to wait for before acknowledging",
		set:     func(s *Settings, v string) error { return setNumber(&s.RedisWaitReplicas, v, 0, 100) },
	},

	// Lifetimes.
	{
		Name:    "code_ttl",
		Default: "60s",
		Kind:    "DURATION",
		Help:    "lifetime of an authorization code",
		set: func(s *Settings, v string) error {
			return setDuration(&s.CodeTTL, v, between(time.Second, 10*time.Minute))
		},
	},
	{
		Name:    "access_ttl",
		Default: "10m",
		Kind:    "DURATION",
		Help:    "lifetime of an access token",
		set:     func(s *Settings, v string) error { return setDuration(&s.AccessTTL, v, registry.AccessTTLRange) },
	},
	{
		Name:    "refresh_idle_ttl",
		Default: "30d",
		Kind:    "DURATION",
		Help:    "how long a grant lasts without a refresh",
		set:     func(s *Settings, v string) error { return setDuration(&s.RefreshIdleTTL, v, registry.RefreshTTLRange) },
	},
	{
		Name:    "refresh_max_ttl",
		Default: "180d",
		Kind:    "DURATION",
		Help:    "how long a grant lasts at most",
		set:     func(s *Settings, v string) error { return setDuration(&s.RefreshMaxTTL, v, registry.RefreshTTLRange) },
	},
	{
		Name:    "refresh_grace",
		Default: "0s",
		Kind:    "DURATION",
		Help:    "how long a spent refresh token may be sent again",
		set:     func(s *Settings, v string) error { return setDuration(&s.RefreshGrace, v, registry.RefreshGraceRange) },
	},
	{
		Name:    "session_ttl",
		Default: "12h",
		Kind:    "DURATION",
		Help:    "how long a browser stays signed in",
		set:     func(s *Settings, v string) error { return setDuration(&s.SessionTTL, v, between(time.Minute, 30*day)) },
	},

	// Keys.
	{
		Name:    "key_lead",
		Default: "24h",
		Kind:    "DURATION",
		Help:    "how long a key is published before it signs",
		set:     func(s *Settings, v string) error { return setDuration(&s.KeyLead, v, between(0, 365*day)) },
	},
	{
		Name:      "key_passphrase",
		Kind:      "SECRET",
		Help:      "the passphrase of an encrypted keyring",
		NoFlag:    true,
		secret:    true,
		notInFile: "it would lie beside the keys that it protects; use TOKENMINT_KEY_PASSPHRASE or TOKENMINT_KEY_PASSPHRASE_FILE",
		set:       func(s *Settings, v string) error { return setText(&s.KeyPassphrase, v, nil) },
	},
	{
		Name:    "rsa_signer",
		Default: "auto",
		Kind:    "NAME",
		Help:    "what makes RS256 signatures: auto, go or openssl",
		set:     func(s *Settings, v string) error { return setText(&s.RSASigner, v, oneOf("auto", "go", "openssl")) },
	},

	// The pages.
	{
		Name:    "platform_name",
		Default: "Tokenmint",
		Kind:    "TEXT",
		Help:    "the name on the pages",
		set:     func(s *Settings, v string) error { return setText(&s.PlatformName, v, checkLabel) },
	},
	{
		Name: "platform_logo",
		Kind: kindFile,
		Help: "a PNG, SVG, JPEG or WebP for the pages, in the data folder",
		set:  func(s *Settings, v string) error { return setText(&s.PlatformLogo, v, nil) },
	},

	// Serving and limits.
	{
		Name: "trusted_proxies",
		Kind: kindList,
		Help: "addresses or CIDR ranges whose forwarded headers count",
		set:  func(s *Settings, v string) error { return setProxies(&s.TrustedProxies, v) },
	},
	{
		Name: "tls_cert",
		Kind: kindFile,
		Help: "a PEM certificate chain, to serve HTTPS",
		set:  func(s *Settings, v string) error { return setText(&s.TLSCert, v, nil) },
	},
	{
		Name: "tls_key",
		Kind: kindFile,
		Help: "the certificate's PEM private key",
		set:  func(s *Settings, v string) error { return setText(&s.TLSKey, v, nil) },
	},
	{
		Name: "metrics_listen",
		Kind: "HOST:PORT",
		Help: "where to serve Prometheus metrics",
		set:  func(s *Settings, v string) error { return setText(&s.MetricsListen, v, checkAddress) },
	},
	{
		Name:    "max_in_flight",
		Default: "1024",
		Kind:    "N",
		Help:    "requests to serve at once",
		set:     func(s *Settings, v string) error { return setNumber(&s.MaxInFlight, v, 1, 1_000_000) },
	},
	{
		Name:    "rate_limit",
		Default: "0",
		Kind:    "N",
		Help:    "token requests a second, per app and replica; 0 for no limit",
		set:     func(s *Settings, v string) error { return setNumber(&s.RateLimit, v, 0, 1_000_000) },
	},
	{
		Name:    "shutdown_delay",
		Default: "0s",
		Kind:    "DURATION",
		Help:    "how long to go on serving, not ready, after SIGTERM",
		set:     func(s *Settings, v string) error { return setDuration(&s.ShutdownDelay, v, between(0, 10*time.Minute)) },
	},
	{
		Name:    "log_level",
		Default: "info",
		Kind:    "LEVEL",
		Help:    "debug, info, warn or error",
		set:     func(s *Settings, v string) error { return setLevel(&s.LogLevel, v) },
	},

	// Signing in other than by the users file.
	{
		Name: "upstream_issuer",
		Kind: "URL",
		Help: "an OpenID provider to sign users in with",
		set:  func(s *Settings, v string) error { return setText(&s.UpstreamIssuer, v, checkHTTPS) },
	},
	{
		Name: "upstream_client_id",
		Kind: "TEXT",
		Help: "this server's client id at that provider",
		set:  func(s *Settings, v string) error { return setText(&s.UpstreamClientID, v, nil) },
	},
	{
		Name:   "upstream_client_secret",
		Kind:   "SECRET",
		Help:   "this server's client secret at that provider",
		secret: true,
		set:    func(s *Settings, v string) error { return setText(&s.UpstreamClientSecret, v, nil) },
	},
	{
		Name:    "upstream_label",
		Default: "single sign-on",
		Kind:    "TEXT",
		Help:    "what the sign-in page calls that provider",
		set:     func(s *Settings, v string) error { return setText(&s.UpstreamLabel, v, checkLabel) },
	},
	{
		Name: "upstream_require",
		Kind: kindList,
		Help: "claims that a user of that provider must have, as claim=value",
		set:  func(s *Settings, v string) error { return setRequirements(&s.UpstreamRequire, v) },
	},
	{
		Name: "upstream_subject_issuer",
		Kind: "URL",
		Help: "that provider's earlier URL, from which its users' sub goes on being made",
		set:  func(s *Settings, v string) error { return setText(&s.UpstreamSubjectIssuer, v, checkHTTPS) },
	},
	{
		Name: "signin_url",
		Kind: "URL",
		Help: "the platform's own sign-in page",
		set:  func(s *Settings, v string) error { return setText(&s.SignInURL, v, checkPageURL) },
	},
	{
		Name: "signout_url",
		Kind: "URL",
		Help: "the platform's own sign-out page",
		set:  func(s *Settings, v string) error { return setText(&s.SignOutURL, v, checkPageURL) },
	},
	{
		Name: "proxy_user_header",
		Kind: "HEADER",
		Help: "the header in which a trusted proxy names the user",
		set:  func(s *Settings, v string) error { return setText(&s.ProxyUserHeader, v, checkHeader) },
	},
	{
		Name: "proxy_email_header",
		Kind: "HEADER",
		Help: "the header in which it gives the user's email address",
		set:  func(s *Settings, v string) error { return setText(&s.ProxyEmailHeader, v, checkHeader) },
	},

	// Managed apps, and apps that register themselves.
	{
		Name:   "registry",
		Kind:   "URL",
		Help:   "where managed apps are kept: sqlite or postgres://... (default sqlite, but none with Redis)",
		secret: true,
		set:    func(s *Settings, v string) error { return setText(&s.Registry, v, checkRegistry) },
	},
	{
		Name:    "admin_api",
		Default: "false",
		Kind:    KindSwitch,
		Help:    "serve the admin API",
		set:     func(s *Settings, v string) error { return setSwitch(&s.AdminAPI, v) },
	},
	{
		Name: "admin_listen",
		Kind: "HOST:PORT",
		Help: "an address of its own for the admin API",
		set:  func(s *Settings, v string) error { return setText(&s.AdminListen, v, checkAddress) },
	},
	{
		Name: "self_service",
		Kind: kindList,
		Help: "how apps may register themselves: portal, registration, documents",
		set: func(s *Settings, v string) error {
			return setWords(&s.SelfService, v, oneOf("portal", "registration", "documents"))
		},
	},
	{
		Name: "self_service_scopes",
		Kind: kindList,
		Help: "the scopes that such apps may have",
		set:  func(s *Settings, v string) error { return setWords(&s.SelfServiceScopes, v, registry.ValidScope) },
	},
	{
		Name: "self_service_audiences",
		Kind: kindList,
		Help: "the audiences that such apps may have",
		set:  func(s *Settings, v string) error { return setWords(&s.SelfServiceAudiences, v, checkAudience) },
	},
	{
		Name: "self_service_hosts",
		Kind: kindList,
		Help: "the only hosts whose documents are fetched (default any)",
		set:  func(s *Settings, v string) error { return setWords(&s.SelfServiceHosts, v, checkHost) },
	},
}

func between(least, most time.Duration) registry.Range { return registry.Range{Min: least, Max: most} }
