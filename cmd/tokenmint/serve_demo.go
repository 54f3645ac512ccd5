package main

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/demo"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/httpserver"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	anyLoopbackPort    = "127.0.0.1:0"
	demoPasswordLength = 16
)

// serveDemo runs the real server on a throwaway folder, beside a sample app and a sample API.
func serveDemo(cmd *cobra.Command) error {
	path, err := os.MkdirTemp("", "tokenmint-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(path)
	e, err := demoEnv(cmd, path)
	if err != nil {
		return err
	}
	appListener, err := net.Listen("tcp", anyLoopbackPort)
	if err != nil {
		return err
	}
	defer appListener.Close()
	apiListener, err := net.Listen("tcp", anyLoopbackPort)
	if err != nil {
		return err
	}
	defer apiListener.Close()
	config := demo.Config{
		AppID:     "demo-app",
		AppSecret: registry.NewSecret(),
		AppURL:    "http://" + appListener.Addr().String(),
		APIURL:    "http://" + apiListener.Addr().String(),
	}
	password := strings.ToLower(rand.Text()[:demoPasswordLength])
	if err := e.registerDemo(cmd, config, password); err != nil {
		return err
	}

	log := e.log(cmd)
	s, err := server.Open(cmd.Context(), e.settings, e.dir, log)
	if err != nil {
		return err
	}
	defer s.Close()
	config.Issuer = s.Config().URL
	api, err := demo.API(cmd.Context(), config)
	if err != nil {
		return err
	}
	appServer := httpserver.New(demo.App(config), log)
	defer appServer.Close()
	go func() { _ = appServer.Serve(appListener) }()
	apiServer := httpserver.New(api, log)
	defer apiServer.Close()
	go func() { _ = apiServer.Serve(apiListener) }()

	fmt.Fprintf(cmd.OutOrStdout(), `The demo is running. Ctrl-C stops it and deletes its data.

  Open:      %s
  Username:  demo
  Password:  %s

The server is at %s and the sample API at %s.
Register an app of your own at %s/developer
Other commands reach it with --dir %s

`, config.AppURL, password, config.Issuer, config.APIURL, config.Issuer, path)
	return s.Run(cmd.Context())
}

// demoEnv returns the demo's settings and folder. It reads no variable but TOKENMINT_LISTEN,
// and refuses the flags that could reach real data or leave loopback.
func demoEnv(cmd *cobra.Command, path string) (*env, error) {
	flags := settingFlags(cmd)
	for _, name := range []string{"dir", "redis", "issuer", "metrics-listen", "tls-cert"} {
		if _, given := flags[name]; given {
			return nil, fmt.Errorf("--demo runs on a throwaway folder and on loopback, so it does not take --%s", name)
		}
	}
	flags["dir"] = path
	flags["listen"] = cmp.Or(flags["listen"], os.Getenv("TOKENMINT_LISTEN"))
	flags["log-level"] = cmp.Or(flags["log-level"], slog.LevelWarn.String())
	s, dir, err := settings.Load(flags, func(string) string { return "" })
	if err != nil {
		return nil, err
	}
	if _, err := s.IssuerURL(s.Listen); err != nil {
		return nil, fmt.Errorf("--demo listens on loopback only, not on %s", s.Listen)
	}
	return &env{settings: s, dir: dir}, nil
}

// demoSettings is the demo's config.yaml. It is written as JSON, which is valid YAML.
type demoSettings struct {
	ScopeDescriptions    map[string]map[string]string `json:"scopes"`
	RegistrationMethods  []string                     `json:"self_service"`
	SelfServiceScopes    []string                     `json:"self_service_scopes"`
	SelfServiceAudiences []string                     `json:"self_service_audiences"`
}

// registerDemo writes the demo's settings, user and app into its folder.
func (e *env) registerDemo(cmd *cobra.Command, c demo.Config, password string) error {
	hash, err := registry.HashPassword(password)
	if err != nil {
		return err
	}
	scopes := slices.Sorted(maps.Keys(demo.Scopes))
	err = e.update(cmd, settings.File, func([]byte) ([]byte, error) {
		return json.MarshalIndent(demoSettings{
			ScopeDescriptions:    demo.Scopes,
			RegistrationMethods:  []string{registry.DoorPortal},
			SelfServiceScopes:    scopes,
			SelfServiceAudiences: []string{c.APIURL},
		}, "", "  ")
	})
	if err != nil {
		return err
	}
	err = e.update(cmd, registry.UsersFile, func(old []byte) ([]byte, error) {
		return registry.AddUsers(old, &registry.User{ID: registry.NewID(), Name: "demo", PasswordHash: hash})
	})
	if err != nil {
		return err
	}
	return e.update(cmd, registry.AppsFile, func(old []byte) ([]byte, error) {
		return registry.AddApps(old, &registry.App{
			ID:           c.AppID,
			Name:         "Reading List",
			SecretHash:   registry.HashSecret(c.AppSecret),
			RedirectURIs: []string{c.AppURL + "/callback"},
			Scopes:       scopes,
			Audiences:    []string{c.APIURL},
		})
	})
}
