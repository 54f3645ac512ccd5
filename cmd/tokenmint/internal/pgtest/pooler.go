package pgtest

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// poolerConfig takes the server's host and port, and then the pooler's. The pool is small
// and is used in turn, so that a client's statements go over different connections.
const poolerConfig = `[databases]
* = host=%s port=%s
[pgbouncer]
listen_addr = %s
listen_port = %s
unix_socket_dir =
auth_type = plain
auth_file = pgbouncer-users
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
server_login_retry = 0.1
`

// Pooler is a PgBouncer in transaction mode.
type Pooler struct {
	addr   string
	server *Server
	process
}

// StartPooler puts a PgBouncer in front of the server. Without PgBouncer the test is skipped, or in CI fails.
func (s *Server) StartPooler(t testing.TB) *Pooler {
	t.Helper()
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/pgbouncer") // Only root has that folder on the PATH.
	}
	if err != nil {
		skipWithout(t, "PgBouncer")
	}
	p := &Pooler{server: s}
	t.Cleanup(func() { p.stop(os.Kill) })
	if err := onFreePort(&p.addr, func() error { return p.launch(program) }); err != nil {
		t.Fatal(err)
	}
	return p
}

func (p *Pooler) launch(program string) error {
	serverHost, serverPort, _ := net.SplitHostPort(p.server.Addr)
	host, port, _ := net.SplitHostPort(p.addr)
	config := filepath.Join(p.server.dir, "pgbouncer.ini")
	users := filepath.Join(p.server.dir, "pgbouncer-users")
	err := errors.Join(
		os.WriteFile(config, fmt.Appendf(nil, poolerConfig, serverHost, serverPort, host, port), 0o600),
		os.WriteFile(users, fmt.Appendf(nil, "%q %q\n", "tokenmint", Password), 0o600),
		chownForServer(config, users),
	)
	if err != nil {
		return err
	}
	return p.start(p.server.command(program, config), "process up")
}

// URL returns the address of one of the server's databases through the pooler.
func (p *Pooler) URL(direct string) string { return strings.Replace(direct, p.server.Addr, p.addr, 1) }
