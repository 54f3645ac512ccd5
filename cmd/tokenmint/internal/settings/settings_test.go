package settings

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

type values = map[string]string

func load(t testing.TB, flags, env values, config string) (*Settings, error) {
	all := values{"dir": t.TempDir()}
	maps.Copy(all, flags)
	if err := os.WriteFile(filepath.Join(all["dir"], File), []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	s, _, err := Load(all, func(name string) string { return env[name] })
	return s, err
}

func TestPrecedence(t *testing.T) {
	secret := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(secret, []byte("\xff\xfea\x00 \x00b\x00\r\x00\n\x00 \x00\n\x00"), 0o600); err != nil {
		t.Fatal(err)
	}
	s, err := load(t, values{"code-ttl": "1s"},
		values{"TOKENMINT_CODE_TTL": "2s", "TOKENMINT_ACCESS_TTL": "2s", "TOKENMINT_PORT": "tcp://10.0.0.1:80", "TOKENMINT_KEY_PASSPHRASE_FILE": secret},
		"code_ttl: 3s\naccess_ttl: 3s\nkey_lead: 3s\nredis_password: 007\nredis_ca: ca.pem\ntrusted_proxies: [10.0.0.1, 'fd00::/8']\nscopes:\n  a: Plain\n  b: {en: Read, zh: 读}\n")
	if err != nil {
		t.Fatal(err)
	}
	if s.CodeTTL != time.Second || s.AccessTTL != 2*time.Second || s.KeyLead != 3*time.Second || s.RefreshMaxTTL != 180*day ||
		s.KeyPassphrase != "a b" || s.RedisPassword != "007" || s.RedisCA != filepath.Join(s.Dir, "ca.pem") ||
		s.TrustedProxies[0].String() != "10.0.0.1/32" || s.Scopes["a"][""] != "Plain" || s.Scopes["b"]["zh"] != "读" {
		t.Errorf("got %+v", s)
	}
	if s, err = s.Reload([]byte("access_ttl: 9s")); err != nil || s.AccessTTL != 2*time.Second || s.KeyLead != day || s.KeyPassphrase != "a b" {
		t.Errorf("after a reload: %+v, %v", s, err)
	}
}

func TestBadValues(t *testing.T) {
	for config, want := range map[string]string{
		"\nacess_ttl: 5m":                                       `config.yaml:2: unknown key "acess_ttl"; did you mean access_ttl?`,
		"access_ttl: 600":                                       "config.yaml:1: access_ttl: \"600\" is not a duration",
		"code_ttl: 11m":                                         "choose from 1s to 10m",
		"listen: 8080":                                          "no host and port",
		"issuer: http://auth.example":                           "use https",
		"issuer: https://auth.example/a/../b":                   "path",
		"issuer: https://auth.example?a":                        "query",
		"issuer: https://a:hunter2@b.example":                   "user name or password",
		"redis: :hunter2@localhost":                             "must start with redis://",
		"redis_prefix: '{a}'":                                   "no braces",
		"key_passphrase: hunter2":                               "TOKENMINT_KEY_PASSPHRASE",
		"trusted_proxies: 10.0.0.1/8":                           "10.0.0.1 or 10.0.0.0/8",
		"tls_cert: a.pem":                                       "both or neither",
		"proxy_user_header: X-User":                             "set trusted_proxies",
		"scopes: {a: {english: Read}}":                          "not a language",
		"proxy_user_header: X-User\ntrusted_proxies: 0.0.0.0/0": "anybody",
	} {
		if _, err := load(t, nil, nil, config); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %s", config, err, want)
		}
	}
	if _, err := load(t, nil, values{"TOKENMINT_REDIS": "redis://a", "TOKENMINT_REDIS_FILE": "f"}, ""); err == nil || !strings.Contains(err.Error(), "unset one") {
		t.Errorf("a secret given twice: %v", err)
	}
	for _, secret := range []string{"", "\n", "a\nb\n", "a \r\n", "caf\xe9"} {
		if got, err := ReadSecret(strings.NewReader(secret)); err == nil {
			t.Errorf("the secret file %q read as %q", secret, got)
		}
	}
}

func TestIssuerURL(t *testing.T) {
	for config, want := range map[string]string{
		"": "http://127.0.0.1:4711", "listen: localhost:0": "http://localhost:4711", "listen: '[::1]:0'": "http://[::1]:4711",
		"{listen: 'auth.example:0', tls_cert: a, tls_key: b}": "https://auth.example:4711",
		"issuer: https://auth.example/a/":                     "https://auth.example/a/",
		"listen: ':0'":                                        "", "listen: 10.0.0.1:0": "", "{listen: '0.0.0.0:0', tls_cert: a, tls_key: b}": "",
	} {
		s, err := load(t, nil, nil, config)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := s.IssuerURL("127.0.0.1:4711"); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v", config, got, err)
		}
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, d := range All {
		if !strings.Contains(string(page), "`"+d.Name+"`") {
			t.Errorf("%s is missing", d.Name)
		}
	}
}

func FuzzReload(f *testing.F) {
	f.Add("access_ttl: 5m\nissuer: https://a.example/b\ntrusted_proxies: [10.0.0.0/8]\nscopes: {a: {en: b}}")
	base, _ := load(f, nil, nil, "")
	f.Fuzz(func(t *testing.T, config string) {
		if s, err := base.Reload([]byte(config)); err == nil && (s.AccessTTL < time.Second || s.AccessTTL > day || s.Listen == "") {
			t.Errorf("accepted %+v", s)
		}
	})
}
