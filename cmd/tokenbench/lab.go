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

// What both servers register.
const (
	redirectURI = "https://app.example/callback" // never fetched
	scope       = "articles:read articles:write"
	audience    = "https://api.example"
	openIDApp   = "openid-app" // like the first app, but with the scope openid too
)

var secret, password = registry.NewSecret(), registry.NewSecret()

func appID(i int) string    { return "app" + strconv.Itoa(1e12+i) } // as long as a generated id
func userName(i int) string { return "user" + strconv.Itoa(i) }

type kind string

const (
	onRedis  kind = "Tokenmint"
	onSQLite kind = "Tokenmint on SQLite"
	peer     kind = "oidc-provider"
)

// lab starts servers, each with a folder and a Redis of its own.
type lab struct {
	*bench
	undo []func()
}

// clear ends all that has been started, and removes its files.
func (l *lab) clear() {
	for _, undo := range slices.Backward(l.undo) {
		undo()
	}
	l.undo = nil
}

// tempDir makes a folder that is removed with everything else.
func (l *lab) tempDir() (string, error) {
	dir, err := os.MkdirTemp("", "tokenbench")
	if err != nil {
		return "", err
	}
	l.undo = append(l.undo, func() { _ = os.RemoveAll(dir) })
	return dir, nil
}

// rivals are the servers to set side by side.
func (b *bench) rivals() []kind {
	if b.peer == "" {
		return []kind{onRedis}
	}
	return []kind{onRedis, peer}
}

type server struct {
	*process
	kind                kind
	dir, issuer, listen string
	alg                 string
	store               *process // nil on SQLite
	redis               *redis.Options
	command             func(s *server) *exec.Cmd
	target              *load.Target
	crew                crew
}

// prepare makes a server's files and starts its Redis, but not the server.
func (l *lab) prepare(ctx context.Context, k kind, alg string, apps, users int) (s *server, err error) {
	s = &server{kind: k, alg: alg}
	s.dir, err = l.tempDir()
	if err != nil {
		return nil, err
	}
	if k != onSQLite {
		if err := l.startRedis(ctx, s); err != nil {
			return nil, err
		}
	}
	if s.listen, err = freeAddress(); err != nil {
		return nil, err
	}
	s.issuer = "http://" + s.listen
	if k == peer {
		return s, s.setUpPeer(l.peer)
	}
	return s, s.setUpTokenmint(l.binary, apps, users)
}

// serve starts a server with one app, and signs in as many users as it is told.
func (l *lab) serve(ctx context.Context, k kind, alg string, users int) (*server, error) {
	s, err := l.prepare(ctx, k, alg, 1, max(users, 1))
	if err == nil {
		err = l.launch(ctx, s)
	}
	if err == nil {
		s.crew, err = signIn(ctx, s.target, users, userName, password)
	}
	return s, err
}

func (l *lab) startRedis(ctx context.Context, s *server) error {
	address, err := freeAddress()
	if err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(address)
	args := append([]string{"--bind", host, "--port", port, "--dir", s.dir, "--save", ""}, strings.Fields(l.redisArgs)...)
	s.redis = &redis.Options{Addr: address, ReadTimeout: -1}
	s.store, err = start(ctx, exec.Command("redis-server", args...), filepath.Join(s.dir, "redis.log"), func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	l.undo = append(l.undo, s.store.stop)
	return err
}

var probe = &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: 5 * time.Second}

// statusOf returns the status of a GET request, or 0 if there is no response.
func statusOf(url string) int {
	resp, err := probe.Get(url)
	if err != nil {
		return 0
	}
	resp.Body.Close()
	return resp.StatusCode
}

// launch starts a server that is not running.
func (l *lab) launch(ctx context.Context, s *server) (err error) {
	readiness := "/readyz"
	if s.kind == peer {
		readiness = "/jwks" // it listens only once it has reached Redis
	}
	s.process, err = start(ctx, s.command(s), filepath.Join(s.dir, s.listen+".log"), func() bool {
		return statusOf("http://"+s.listen+readiness) == http.StatusOK
	})
	if err != nil {
		return err
	}
	l.undo = append(l.undo, s.shutDown)
	s.target, err = load.Discover(load.Config{
		Issuer: s.issuer, Replica: s.listen, App: load.NewApp(appID(0), secret), OpenIDApp: load.NewApp(openIDApp, secret),
		RedirectURI: redirectURI, Scope: scope, Alg: s.alg,
	})
	return err
}

// shutDown stops the server, and leaves its store running.
func (s *server) shutDown() {
	s.crew.close()
	s.stop()
}

// subject is the server under the load of steps.
func (s *server) subject(steps []load.Step) subject {
	if s.store == nil {
		return subject{steps, s.pid(), 0}
	}
	return subject{steps, s.pid(), s.store.pid()}
}
