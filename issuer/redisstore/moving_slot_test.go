package redisstore

import (
	"errors"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
	"github.com/tokenmint/tokenmint/issuer/storetest"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// addDocumentedUser creates the Redis user that the manual describes.
func addDocumentedUser(t *testing.T, servers ...*redistest.Server) {
	t.Helper()
	manual, err := os.ReadFile("../../docs/storage.md")
	noErrors(t, err)
	var acl []any
	for word := range strings.FieldsSeq(string(regexp.MustCompile(`ACL SETUSER tokenmint .*`).Find(manual))) {
		acl = append(acl, word)
	}
	for _, server := range servers {
		server.Do(acl...)
	}
}

func TestCopyRefusesAClusterThatIsMovingASlot(t *testing.T) {
	ctx, cluster := t.Context(), redistest.Cluster(t)
	addDocumentedUser(t, cluster.Nodes...)
	s := mustOpen(t, Config{URL: strings.Replace(cluster.URL(), "://", "://tokenmint:PASSWORD@", 1), Prefix: "tm:", ForRestore: true})
	f := storetest.NewFixture(t, s)
	f.Live("u", "a", "read")

	const slot = 7 // The first node holds it.
	from, to := cluster.Nodes[0], cluster.Nodes[1]
	for _, side := range []struct {
		state       string
		node, other *redistest.Server
	}{{"migrating", from, to}, {"importing", to, from}} {
		beginMove := func(transfer.Page) error {
			side.node.Do("cluster", "setslot", slot, side.state, side.other.Do("cluster", "myid"))
			return nil
		}
		for _, step := range []struct {
			name string
			err  error
		}{
			{"an export during which the move begins", s.Export(ctx, f.Now, beginMove)},
			{"an export", s.Export(ctx, f.Now, func(transfer.Page) error { return nil })},
			{"a restore", s.BeginRestore(ctx, "b")},
			{"an import", s.Import(ctx, f.Now, func(func(transfer.Page) error) error { return nil })},
		} {
			refused := errors.Is(step.err, errSlotMoving) && !Unreachable(step.err)
			if !refused || !strings.Contains(step.err.Error(), "slot 7 at "+side.node.Addr) {
				t.Errorf("with a slot %s, %s gave %v", side.state, step.name, step.err)
			}
		}
		side.node.Do("cluster", "setslot", slot, "stable")
	}

	grants := 0
	noErrors(t, s.Export(ctx, f.Now, func(page transfer.Page) error {
		grants += len(page.Grants)
		return nil
	}))
	if id, err := s.Restoring(ctx); id != "" || err != nil || grants != 1 {
		t.Errorf("the refused restore left %d grants and the backup id %q: %v", grants, id, err)
	}
}
