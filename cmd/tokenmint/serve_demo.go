package main

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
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

// serveDemo runs the real server beside a sample app and API.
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
	var listeners [2]net.Listener
	for i := range listeners {
		if listeners[i], err = net.Listen("tcp", "127.0.0.1:0"); err != nil {
			return err
		}
		defer listeners[i].Close()
	}
	config := demo.Config{
		AppID: "demo-app", AppSecret: registry.NewSecret(),
		AppURL: "http://" + listeners[0].Addr().String(), APIURL: "http://" + listeners[1].Addr().String(),
	}
	password := strings.ToLower(rand.Text()[:16])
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
	for i, handler := range []http.Handler{demo.App(config), api} {
		web := httpserver.New(handler, log)
		defer web.Close()
		go func() { _ = web.Serve(listeners[i]) }()
	}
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

// demoEnv takes no setting from the environment, and no flag that could reach
// real data or leave loopback.
func demoEnv(cmd *cobra.Command, path string) (*env, error) {
	flags := settingFlags(cmd)
	for _, name := range []string{"dir", "redis", "issuer", "metrics-listen", "tls-cert"} {
		if _, given := flags[name]; given {
			return nil, fmt.Errorf("--demo runs on a throwaway folder and on loopback, so it does not take --%s", name)
		}
	}
	flags["dir"], flags["listen"] = path, cmp.Or(flags["listen"], os.Getenv("TOKENMINT_LISTEN"))
	flags["log-level"] = cmp.Or(flags["log-level"], slog.LevelWarn.String())
	s, dir, err := settings.Load(flags, func(string) string { return "" })
	if err != nil {
		return nil, err
	}
	if _, err := s.IssuerURL(s.Listen); err != nil {
		return nil, fmt.Errorf("--demo listens on loopback only, not on %s", s.Listen)
	}
	return &env{s, dir}, nil
}

func (e *env) registerDemo(cmd *cobra.Command, c demo.Config, password string) error {
	hash, err := registry.HashPassword(password)
	if err != nil {
		return err
	}
	scopes := slices.Sorted(maps.Keys(demo.Scopes))
	for name, write := range map[string]func([]byte) ([]byte, error){
		settings.File: func([]byte) ([]byte, error) { // JSON is YAML
			return json.MarshalIndent(struct {
				Words     map[string]map[string]string `json:"scopes"`
				Doors     []string                     `json:"self_service"`
				Scopes    []string                     `json:"self_service_scopes"`
				Audiences []string                     `json:"self_service_audiences"`
			}{demo.Scopes, []string{registry.DoorPortal}, scopes, []string{c.APIURL}}, "", "  ")
		},
		registry.UsersFile: func(old []byte) ([]byte, error) {
			return registry.AddUsers(old, &registry.User{ID: registry.NewID(), Name: "demo", PasswordHash: hash})
		},
		registry.AppsFile: func(old []byte) ([]byte, error) {
			return registry.AddApps(old, &registry.App{
				ID: c.AppID, Name: "Reading List", SecretHash: registry.HashSecret(c.AppSecret), RedirectURIs: []string{c.AppURL + "/callback"},
				Scopes: scopes, Audiences: []string{c.APIURL},
			})
		},
	} {
		if err := e.update(cmd, name, write); err != nil {
			return err
		}
	}
	return nil
}
