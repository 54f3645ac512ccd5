package redistest

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const masterName = "tokenmint"

// SentinelGroup is a primary, its replica and three Sentinels.
type SentinelGroup struct {
	Primary, Replica *Server // swapped by Failover
	Sentinels        []*Server
}

// Sentinel starts a group, and waits until it is able to fail over.
func Sentinel(t testing.TB) *SentinelGroup {
	t.Helper()
	g := &SentinelGroup{Primary: Standalone(t)}
	g.Replica = Replica(t, g.Primary.Addr)
	for range 3 {
		file := filepath.Join(t.TempDir(), "sentinel.conf")
		config := fmt.Sprintf("sentinel monitor %[1]s 127.0.0.1 %[2]s 2\n"+
			"sentinel down-after-milliseconds %[1]s 2000\nsentinel failover-timeout %[1]s 3000\n", masterName, g.Primary.port)
		if err := os.WriteFile(file, []byte(config), 0o600); err != nil {
			t.Fatal(err)
		}
		args := func(port string) []string { return []string{file, "--sentinel", "--port", port} }
		g.Sentinels = append(g.Sentinels, start(t, args))
	}
	g.waitUntilReady()
	return g
}

// URL is the group's redis+sentinel:// URL.
func (g *SentinelGroup) URL() string {
	s := g.Sentinels
	return fmt.Sprintf("redis+sentinel://%s?master_name=%s&addr=%s&addr=%s", s[0].Addr, masterName, s[1].Addr, s[2].Addr)
}

// Failover kills the primary, waits for the Sentinels to promote the replica,
// and brings the old primary back as its replica.
func (g *SentinelGroup) Failover() {
	t := g.Primary.t
	t.Helper()
	g.Primary.Kill()
	g.Primary, g.Replica = g.Replica, g.Primary
	for _, s := range g.Sentinels {
		waitUntil(t, "the Sentinels promote the replica", func() bool {
			return strings.Contains(s.Info("master0"), "address="+g.Primary.Addr)
		})
	}
	g.Replica.Restart("--replicaof", "127.0.0.1", g.Primary.port)
	g.Replica.follow(g.Primary.Addr)
	g.waitUntilReady()
}

// waitUntilReady waits until the group is able to fail over.
func (g *SentinelGroup) waitUntilReady() {
	t := g.Primary.t
	t.Helper()
	for _, s := range g.Sentinels {
		waitUntil(t, "the Sentinels know each other and the replica", func() bool {
			replicas := fmt.Sprint(s.Do("sentinel", "replicas", masterName))
			return strings.HasSuffix(s.Info("master0"), "sentinels=3") && strings.Contains(replicas, " flags slave ")
		})
	}
}
