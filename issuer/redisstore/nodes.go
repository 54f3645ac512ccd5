package redisstore

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"regexp"
	"sync"

	"github.com/redis/go-redis/v9"
)

// nodes finds Redis's primaries.
//
// This interface and node keep go-redis's types out of [Store]'s fields and signatures. If one of them can be
// reached from there, Go compiles thousands of go-redis's methods again in every package that uses a Store.
type nodes interface {
	io.Closer
	// primary returns the primary that holds key.
	primary(ctx context.Context, key string) (node, error)
	allPrimaries(ctx context.Context) ([]node, error)
	// slotOwners describes who holds each range of a cluster's slots. It fails with errSlotMoving if a slot is half moved.
	slotOwners(ctx context.Context) ([]string, error)
	// reload asks a cluster, in the background, where its slots are now.
	reload(ctx context.Context)
}

// node is one primary. Two nodes are equal if they use the same connections.
type node interface {
	addr() string
	// send runs a batch as one pipeline, and gives each of its calls a reply or an error.
	// Unless waitReplicas is 0, that many of Redis's replicas must confirm the batch.
	send(batch *batch, waitReplicas int) error
	// scan is one step of SCAN.
	scan(ctx context.Context, cursor uint64, pattern string) (keys []string, next uint64, err error)
}

// nodeClient implements node. Its method send is in batcher.go.
type nodeClient struct{ client *redis.Client }

func (n nodeClient) addr() string { return n.client.Options().Addr }

func (n nodeClient) scan(ctx context.Context, cursor uint64, pattern string) ([]string, uint64, error) {
	return n.client.Scan(ctx, cursor, pattern, scanSize).Result()
}

// singleNode is a standalone Redis, or the primary that Sentinels choose. It is its own only node.
type singleNode struct {
	io.Closer
	nodeClient
	masterName string // stands for the address of a primary that Sentinels choose
}

func (n *singleNode) addr() string { return cmp.Or(n.masterName, n.nodeClient.addr()) }

func (n *singleNode) primary(context.Context, string) (node, error) { return n, nil }

func (n *singleNode) allPrimaries(context.Context) ([]node, error) { return []node{n}, nil }

func (*singleNode) slotOwners(context.Context) ([]string, error) { return nil, nil }

func (*singleNode) reload(context.Context) {}

// clusterNodes is a Redis Cluster.
type clusterNodes struct{ client *redis.ClusterClient }

func (n clusterNodes) primary(ctx context.Context, key string) (node, error) {
	primary, err := n.client.MasterForKey(ctx, key)
	if err != nil {
		return nil, err
	}
	return nodeClient{primary}, nil
}

func (n clusterNodes) allPrimaries(ctx context.Context) ([]node, error) {
	var mu sync.Mutex
	var primaries []node
	err := n.client.ForEachMaster(ctx, func(_ context.Context, primary *redis.Client) error {
		mu.Lock()
		defer mu.Unlock()
		primaries = append(primaries, nodeClient{primary})
		return nil
	})
	return primaries, err
}

func (n clusterNodes) slotOwners(ctx context.Context) ([]string, error) {
	if err := n.client.ForEachMaster(ctx, refuseMovingSlot); err != nil {
		return nil, err
	}
	ranges, err := n.client.ClusterSlots(ctx).Result() //nolint:staticcheck // Redis 6.2 lacks its successor.
	if err != nil {
		return nil, err
	}
	var owners []string
	for _, r := range ranges {
		if len(r.Nodes) > 0 {
			owners = append(owners, fmt.Sprint(r.Start, "-", r.End, " ", r.Nodes[0].ID)) // The first node is the primary.
		}
	}
	return owners, nil
}

// movingSlot matches a slot that CLUSTER NODES shows as migrating or importing.
var movingSlot = regexp.MustCompile(`\[(\d+)-[<>]-`)

// refuseMovingSlot fails if a slot is moving to or from a primary. Only that primary reports it,
// and CLUSTER SLOTS names the old owner until the move has ended.
func refuseMovingSlot(ctx context.Context, primary *redis.Client) error {
	description, err := primary.ClusterNodes(ctx).Result()
	if err != nil {
		return err
	}
	if match := movingSlot.FindStringSubmatch(description); match != nil {
		return fmt.Errorf("%w (slot %s at %s); let the resharding finish, or end it with `redis-cli --cluster fix`, "+
			"and run the command again", errSlotMoving, match[1], primary.Options().Addr)
	}
	return nil
}

func (n clusterNodes) reload(ctx context.Context) { n.client.ReloadState(ctx) }

func (n clusterNodes) Close() error { return n.client.Close() }
