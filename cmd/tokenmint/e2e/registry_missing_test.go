package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
)

func TestDoctorNoticesADeletedRegistryFile(t *testing.T) {
	t.Parallel()
	s := testbed.New(t)
	must(t, s.Serve().Stop())
	contains(t, s.Run("doctor"), "ok    registry")

	must(t, os.Remove(filepath.Join(s.Dir, "registry.db")))
	contains(t, s.Run("doctor"), "registry.db is gone")
}
