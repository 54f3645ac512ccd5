package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

func TestCommandsRefuseADeletedRegistryFile(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	must(t, s.Serve().Stop())
	contains(t, s.Run("doctor"), "ok    registry")

	must(t, os.Remove(filepath.Join(s.Dir, "registry.db")))
	refuseALostRegistry(t, s, "registry.db is gone")

	must(t, s.Serve().Stop()) // This gives the apps up.
	contains(t, s.Run("doctor"), "ok    registry")
}

// refuseALostRegistry requires that no command takes a lost registry for an empty one.
func refuseALostRegistry(t *testing.T, s *testbed.Site, cause string) {
	t.Helper()
	contains(t, fails(t, s, "doctor"), cause)
	contains(t, fails(t, s, "backup", filepath.Join(t.TempDir(), "backup")), cause)
	contains(t, fails(t, s, "apps", "add", "Late", "--managed", "--grant", "client_credentials", "--scope", "read"), cause)
}
