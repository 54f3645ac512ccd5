package main

import (
	"context"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/tokenmint/tokenmint/cmd/tokenbench/internal/load"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Both servers register their apps with these values.
const (
	redirectURI = "https://app.example/callback" // Nothing ever fetches it.
	scope       = "articles:read articles:write"
	audience    = "https://api.example"
	openIDApp   = "openid-app" // This app is like the first, but has the scope openid too.
)

// All apps share one secret, and all users one password.
var (
	secret   = registry.NewSecret()
	password = registry.NewSecret()
)

// appID returns an id that is as long as a generated one.
func appID(i int) string { return "app" + strconv.Itoa(1e12+i) }

func userName(i int) string { return "user" + strconv.Itoa(i) }

// kind says which program a server is, in the words that the tables use.
type kind string

const (
	onRedis  kind = "Tokenmint"
	onSQLite kind = "Tokenmint on SQLite"
	peer     kind = "oidc-provider"
)

// comparedKinds returns the servers that are measured side by side.
func (b *bench) comparedKinds() []kind {
	if b.peer == "" {
		return []kind{onRedis}
	}
	return []kind{onRedis, peer}
}

// harness starts servers, each with a folder and a Redis of its own, and remembers how to remove them.
type harness struct {
	*bench
	cleanups []func()
}

func (h *harness) onCleanUp(cleanup func()) { h.cleanups = append(h.cleanups, cleanup) }

// cleanUp stops everything that has been started, and removes its files.
func (h *harness) cleanUp() {
	for _, cleanup := range slices.Backward(h.cleanups) {
		cleanup()
	}
	h.cleanups = nil
}

// tempDir makes a folder that cleanUp removes.
func (h *harness) tempDir() (string, error) {
	dir, err := os.MkdirTemp("", "tokenbench")
	if err != nil {
		return "", err
	}
	h.onCleanUp(func() { _ = os.RemoveAll(dir) })
	return dir, nil
}

// server is one OAuth server, with its store and its signed-in clients.
type server struct {
	*process
	kind    kind
	alg     string // Access tokens are signed with it.
	dir     string
	issuer  string
	listen  string
	store   *process // This and redis are nil on SQLite.
	redis   *redis.Options
	command func(s *server) *exec.Cmd
	target  *load.Target
	workers workers
}

// prepare makes a server's files and starts its Redis, but does not start the server.
func (h *harness) prepare(ctx context.Context, k kind, alg string, apps, users int) (*server, error) {
	dir, err := h.tempDir()
	if err != nil {
		return nil, err
	}
	s := &server{kind: k, alg: alg, dir: dir}
	if k != onSQLite {
		if err := h.startRedis(ctx, s); err != nil {
			return nil, err
		}
	}
	s.listen, err = freeAddress()
	if err != nil {
		return nil, err
	}
	s.issuer = "http://" + s.listen
	if k == peer {
		return s, s.setUpPeer(h.peer)
	}
	return s, s.setUpTokenmint(h.binary, apps, users)
}

// serve starts a server with one app, and signs in the given number of users.
func (h *harness) serve(ctx context.Context, k kind, alg string, users int) (*server, error) {
	s, err := h.prepare(ctx, k, alg, 1, max(users, 1))
	if err != nil {
		return nil, err
	}
	if err := h.launch(ctx, s); err != nil {
		return nil, err
	}
	s.workers, err = signIn(ctx, s.target, users, userName, password)
	return s, err
}

func (h *harness) startRedis(ctx context.Context, s *server) error {
	address, err := freeAddress()
	if err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(address)
	args := append([]string{"--bind", host, "--port", port, "--dir", s.dir, "--save", ""}, strings.Fields(h.redisArgs)...)
	s.redis = &redis.Options{Addr: address, ReadTimeout: -1}
	s.store, err = start(ctx, exec.Command("redis-server", args...), filepath.Join(s.dir, "redis.log"), func() bool {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return false
		}
		conn.Close()
		return true
	})
	if err != nil {
		return err
	}
	h.onCleanUp(s.store.stop)
	return nil
}

var probeClient = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 5 * time.Second}

// statusOf returns the status of a GET request, or 0 if there is no response.
func statusOf(url string) int {
	resp, err := probeClient.Get(url)
	if err != nil {
		return 0
	}
	resp.Body.Close()
	return resp.StatusCode
}

// launch starts a server that has been prepared or shut down, and reads its metadata.
func (h *harness) launch(ctx context.Context, s *server) (err error) {
	readyPath := "/readyz"
	if s.kind == peer {
		readyPath = "/jwks" // The peer has no probe, but it listens only once it has reached Redis.
	}
	s.process, err = start(ctx, s.command(s), filepath.Join(s.dir, s.listen+".log"), func() bool {
		return statusOf("http://"+s.listen+readyPath) == http.StatusOK
	})
	if err != nil {
		return err
	}
	h.onCleanUp(s.shutDown)
	s.target, err = load.Discover(load.Config{
		Issuer:      s.issuer,
		Replica:     s.listen,
		App:         load.NewApp(appID(0), secret),
		OpenIDApp:   load.NewApp(openIDApp, secret),
		RedirectURI: redirectURI,
		Scope:       scope,
		Alg:         s.alg,
	})
	return err
}

// launchReplica starts a second server with the folder and the store of s.
func (h *harness) launchReplica(ctx context.Context, s *server) (*server, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	replica := *s
	replica.listen = address
	return &replica, h.launch(ctx, &replica)
}

// shutDown stops the server, and leaves its store running.
func (s *server) shutDown() {
	s.workers.close()
	s.stop()
}

// workload returns steps as a load on this server and its store.
func (s *server) workload(steps []load.Step) workload {
	w := workload{steps: steps, serverPID: s.pid()}
	if s.store != nil {
		w.storePID = s.store.pid()
	}
	return w
}
