package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

func TestABackupThatMayLackTheRegistrySaysSo(t *testing.T) {
	t.Parallel()
	s := testbed.New(t, "TOKENMINT_REDIS="+redistest.Standalone(t).URL())
	must(t, s.Serve("--registry", "sqlite").Stop())
	const hint = "The backup has no managed apps"
	equal(t, strings.Contains(succeeds(t, s, "backup", filepath.Join(t.TempDir(), "a"), "--registry", "sqlite"), hint), false)

	// The folder is now like one from which the servers' folders were copied.
	for _, name := range []string{"served.json", "registry.db"} {
		must(t, os.Remove(filepath.Join(s.Dir, name)))
	}
	contains(t, succeeds(t, s, "backup", filepath.Join(t.TempDir(), "b")), hint)
}

func TestRestoreExplainsSeveralLogsAfterOneFlag(t *testing.T) {
	t.Parallel()
	contains(t, fails(t, testbed.New(t), "restore", "backup", "--log", "a.log", "b.log"), "give each log its own --log")
}
