package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/keys"
)

// registry measures two replicas that share Redis and a SQLite registry, once with few managed apps and once with many.
func (b *bench) registry(ctx context.Context, h *harness) error {
	many := max(b.largeGrants/10, 1)
	sizes := []int{min(100, many), many}
	workloads := make([]workload, len(sizes))
	lastCells := make([]string, len(sizes))
	for i, n := range sizes {
		admin, err := h.serveAdmin(ctx)
		if err != nil {
			return err
		}
		apps, err := admin.addApps(ctx, n, b.workers)
		if err != nil {
			return err
		}
		replica, err := h.launchReplica(ctx, admin.server)
		if err != nil {
			return err
		}
		var slowest time.Duration
		for range 20 {
			delay, err := admin.timeChange(ctx, replica)
			if err != nil {
				return err
			}
			slowest = max(slowest, delay)
		}
		resident, err := replica.megabytes(residentNow)
		if err != nil {
			return err
		}
		lastCells[i] = fmt.Sprintf("%.0f | %.0f | %.0f", milliseconds(slowest), milliseconds(replica.readyIn), resident)

		steps := make([]load.Step, b.workers)
		for j := range steps {
			client := replica.target.NewClient("", "")
			h.onCleanUp(client.Close)
			steps[j] = func() error { return client.Credentials(apps[rand.N(n)]) } //nolint:gosec // The choice is no secret.
		}
		workloads[i] = replica.workload(steps)
	}
	medians, err := b.measureMedians(ctx, workloads...)
	if err != nil {
		return err
	}
	b.table("Client credentials for managed apps picked at random",
		"apps | "+measurementColumns+" | CPU ratio | slowest change, ms | ready, ms | MB")
	for i, m := range medians {
		b.row("%d | %s | %.2f | %s", sizes[i], m, m.cpu/medians[0].cpu, lastCells[i])
	}
	return nil
}

// adminClient calls one server's admin API.
type adminClient struct {
	*server
	http  http.Client
	token string
}

// serveAdmin starts a server that has the admin API, and gets a token for that API.
func (h *harness) serveAdmin(ctx context.Context) (*adminClient, error) {
	s, err := h.prepare(ctx, onRedis, keys.ES256, 1, 1)
	if err != nil {
		return nil, err
	}
	return h.launchWithAdminAPI(ctx, s)
}

// launchWithAdminAPI is serveAdmin for a server that has been prepared.
func (h *harness) launchWithAdminAPI(ctx context.Context, s *server) (*adminClient, error) {
	if err := s.enableAdminAPI(); err != nil {
		return nil, err
	}
	if err := h.launch(ctx, s); err != nil {
		return nil, err
	}
	a := &adminClient{server: s, http: http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: h.workers}, Timeout: time.Minute}}
	h.onCleanUp(a.http.CloseIdleConnections)

	var tokens load.Tokens
	form := "grant_type=client_credentials&client_id=admin&client_secret=" + secret
	if err := post(ctx, a, "/token", "application/x-www-form-urlencoded", form, &tokens); err != nil {
		return nil, err
	}
	a.token = tokens.Access
	return a, nil
}

// enableAdminAPI turns the admin API on in a prepared server's files, and adds an app that may manage apps.
func (s *server) enableAdminAPI() error {
	apps, err := s.read(registry.AppsFile)
	if err != nil {
		return err
	}
	apps, err = registry.AddApps(apps, &registry.App{
		ID:         "admin",
		Name:       "admin",
		SecretHash: registry.HashSecret(secret),
		Scopes:     []string{"admin:apps"},
		Audiences:  []string{s.issuer + "/admin"},
		Grants:     []string{registry.GrantClientCredentials},
	})
	if err != nil {
		return err
	}
	if err := s.write(registry.AppsFile, apps); err != nil {
		return err
	}
	return s.write("config.yaml", []byte("admin_api: true\nregistry: sqlite\n"))
}

// post sends a request with the client's token, and decodes the JSON response into reply.
func post[T any](ctx context.Context, a *adminClient, path, mediaType, body string, reply *T) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, a.issuer+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", mediaType)
	req.Header.Set("Authorization", "Bearer "+a.token)
	resp, err := a.http.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	if resp.StatusCode >= http.StatusMultipleChoices {
		return fmt.Errorf("%s: status %d: %.300s", path, resp.StatusCode, bytes.TrimSpace(data))
	}
	return errors.Join(err, json.Unmarshal(data, reply))
}

// addApps registers n apps, with the given number of requests in flight.
func (a *adminClient) addApps(ctx context.Context, n, inFlight int) ([]load.App, error) {
	fmt.Fprintf(os.Stderr, "Making %d apps\n", n)
	apps := make([]load.App, n)
	err := load.Share(n, inFlight, func(i int) (err error) {
		apps[i], err = a.addApp(ctx)
		return err
	})
	return apps, err
}

func (a *adminClient) addApp(ctx context.Context) (load.App, error) {
	var made struct {
		ID     string `json:"app_id"`
		Secret string `json:"app_secret"`
	}
	body := fmt.Sprintf(`{"name":"App","grants":["client_credentials"],"redirect_uris":[%q],"audiences":[%q],"scopes":["%s"]}`,
		redirectURI, audience, strings.ReplaceAll(scope, " ", `","`))
	err := post(ctx, a, "/admin/v1/apps", "application/json", body, &made)
	return load.NewApp(made.ID, made.Secret), err
}

// timeChange adds an app, and returns how long it then takes to work at another replica.
func (a *adminClient) timeChange(ctx context.Context, other *server) (time.Duration, error) {
	c := other.target.NewClient("", "")
	defer c.Close()
	app, err := a.addApp(ctx)
	if err != nil {
		return 0, err
	}
	began := time.Now()
	for {
		err := c.Credentials(app)
		waited := time.Since(began)
		if err == nil || waited > 30*time.Second {
			return waited, err
		}
		time.Sleep(2 * time.Millisecond)
	}
}
