package redistest

import (
	"fmt"
	"strings"
	"testing"
)

// slots is how many hash slots a Redis Cluster has.
const slots = 16384

// ClusterGroup is a cluster of three primaries.
type ClusterGroup struct {
	Nodes []*Server
	owner [slots]int // each slot's owner, as an index into Nodes
}

// Cluster starts a cluster, and waits until it takes writes.
func Cluster(t testing.TB) *ClusterGroup {
	t.Helper()
	g := &ClusterGroup{}
	for slot := range slots {
		g.owner[slot] = slot * 3 / slots
	}
	for i := range 3 {
		node := Standalone(t, "--cluster-enabled", "yes")
		add := []any{"cluster", "addslots"}
		for slot, owner := range g.owner {
			if owner == i {
				add = append(add, slot)
			}
		}
		node.Do(add...)
		node.Do("cluster", "set-config-epoch", i+1)
		for _, other := range g.Nodes {
			node.Do("cluster", "meet", "127.0.0.1", other.port)
		}
		g.Nodes = append(g.Nodes, node)
	}
	for _, node := range g.Nodes {
		waitUntil(t, "the cluster is whole", func() bool {
			return strings.Contains(node.Do("cluster", "info").(string), "cluster_state:ok")
		})
	}
	return g
}

// URL is the cluster's redis+cluster:// URL.
func (g *ClusterGroup) URL() string {
	return fmt.Sprintf("redis+cluster://%s?addr=%s&addr=%s", g.Nodes[0].Addr, g.Nodes[1].Addr, g.Nodes[2].Addr)
}

// UsedSlots returns the slots that hold keys.
func (g *ClusterGroup) UsedSlots() (used []int) {
	seen := map[int64]bool{}
	for _, node := range g.Nodes {
		node.t.Helper()
		const script = `local slots = {}
			for i, key in ipairs(redis.call('KEYS', '*')) do slots[i] = redis.call('CLUSTER', 'KEYSLOT', key) end
			return slots`
		for _, slot := range node.Do("eval", script, 0).([]any) {
			if n := slot.(int64); !seen[n] {
				seen[n] = true
				used = append(used, int(n))
			}
		}
	}
	return used
}

// MigrateSlot moves a slot to the next node as redis-cli would, but a few keys
// at a time, so that clients see it half moved.
func (g *ClusterGroup) MigrateSlot(slot int) {
	next := (g.owner[slot] + 1) % len(g.Nodes)
	from := g.Nodes[g.owner[slot]]
	to := g.Nodes[next]
	third := g.Nodes[(next+1)%len(g.Nodes)]
	from.t.Helper()
	id := to.Do("cluster", "myid")
	to.Do("cluster", "setslot", slot, "importing", from.Do("cluster", "myid"))
	from.Do("cluster", "setslot", slot, "migrating", id)
	for count := 1; ; count *= 2 {
		keys := from.Do("cluster", "getkeysinslot", slot, count).([]any)
		if len(keys) == 0 {
			break
		}
		from.Do(append([]any{"migrate", "127.0.0.1", to.port, "", 0, waitLimit.Milliseconds(), "keys"}, keys...)...)
	}
	for _, node := range []*Server{to, from, third} {
		node.Do("cluster", "setslot", slot, "node", id)
	}
	g.owner[slot] = next
}
