// Package settings gathers the settings from flags, the environment, config.yaml
// and the defaults, in that order of precedence.
package settings

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

// File is the name of the settings' file in the data folder.
const File = "config.yaml"

// Settings holds the checked value of each setting in [All]. Its paths are absolute.
type Settings struct {
	Dir    string
	Listen string
	Issuer string // It is "" unless it was set, so use [Settings.IssuerURL].

	Redis             string
	RedisPassword     string
	RedisPrefix       string
	RedisCA           string
	RedisWaitReplicas int

	CodeTTL        time.Duration
	AccessTTL      time.Duration
	SessionTTL     time.Duration
	RefreshIdleTTL time.Duration
	RefreshMaxTTL  time.Duration
	RefreshGrace   time.Duration

	KeyLead       time.Duration
	KeyPassphrase string
	RSASigner     string

	PlatformName string
	PlatformLogo string
	Scopes       map[string]map[string]string // each scope's description by language, where "" stands for any

	TrustedProxies []netip.Prefix
	TLSCert        string
	TLSKey         string
	MetricsListen  string
	MaxInFlight    int
	RateLimit      int
	ShutdownDelay  time.Duration
	LogLevel       slog.Level

	UpstreamIssuer        string
	UpstreamClientID      string
	UpstreamClientSecret  string
	UpstreamLabel         string
	UpstreamRequire       []string // Each is claim=value.
	UpstreamSubjectIssuer string   // See [Settings.SubjectIssuer].
	SignInURL             string
	SignOutURL            string
	ProxyUserHeader       string
	ProxyEmailHeader      string

	Registry    string // the SQL database of managed apps: "sqlite", a PostgreSQL URL, or "" for none
	AdminAPI    bool
	AdminListen string

	SelfService          []string // the methods by which apps may register themselves
	SelfServiceScopes    []string
	SelfServiceAudiences []string
	SelfServiceHosts     []string

	overrides map[string]override // by the setting's name
}

// Load opens the data folder and reads the settings. The map holds the flags that were given, by [Setting.Flag].
func Load(flags map[string]string, getenv func(string) string) (*Settings, *datadir.Dir, error) {
	overrides, err := readOverrides(flags, getenv)
	if err != nil {
		return nil, nil, err
	}
	path, given := overrides["dir"]
	if given && path.text == "" {
		return nil, nil, errors.New("--dir is empty; name the data folder")
	}
	dir, err := datadir.Open(cmp.Or(path.text, defaultDir))
	if err != nil {
		return nil, nil, err
	}
	config, err := dir.Read(File)
	if err != nil {
		return nil, nil, err
	}
	base := &Settings{Dir: dir.Path(""), overrides: overrides}
	s, err := base.Reload(config)
	return s, dir, err
}

// readOverrides takes each setting from its flag, or else from its variable. An empty flag counts, but an empty variable
// does not. Unknown variables are no error, because platforms such as Kubernetes set others with the same prefix.
func readOverrides(flags map[string]string, getenv func(string) string) (map[string]override, error) {
	overrides := map[string]override{}
	for _, d := range All {
		if text, given := flags[d.Flag()]; given {
			overrides[d.Name] = override{text: text, source: "--" + d.Flag()}
			continue
		}
		o, err := d.fromEnvironment(getenv)
		if err != nil {
			return nil, err
		}
		if o.text != "" {
			overrides[d.Name] = o
		}
	}
	return overrides, nil
}

// Reload returns the settings that result from another config.yaml, with the same flags and environment.
func (s *Settings) Reload(configYAML []byte) (*Settings, error) {
	next := &Settings{Dir: s.Dir, overrides: s.overrides}
	for _, d := range All {
		if err := d.apply(next, d.Default, ""); err != nil {
			return nil, err
		}
	}
	if err := next.readFile(configYAML); err != nil {
		return nil, yamlfile.InFile(File, err)
	}
	for _, d := range All {
		if o, ok := s.overrides[d.Name]; ok {
			if err := d.apply(next, o.text, ""); err != nil {
				return nil, fmt.Errorf("%s: %w", o.source, err)
			}
		}
	}
	if next.Registry == "" && next.Redis == "" {
		next.Registry = "sqlite"
	}
	if err := next.checkPairs(); err != nil {
		return nil, err
	}
	if err := next.checkAppManagement(); err != nil {
		return nil, err
	}
	return next, nil
}

// SubjectIssuer returns the URL from which upstream users' subjects are made, or "" if there is no provider.
func (s *Settings) SubjectIssuer() string { return cmp.Or(s.UpstreamSubjectIssuer, s.UpstreamIssuer) }
