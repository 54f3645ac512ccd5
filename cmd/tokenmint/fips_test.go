package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// runWithFIPS runs the program, which TestMain has put on the PATH, in an empty folder.
func runWithFIPS(t *testing.T, mode string, args ...string) (output string, exitCode int) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "tokenmint", args...)
	cmd.Dir = t.TempDir()
	cmd.Env = append(os.Environ(), "GODEBUG=fips140="+mode, "GORACE=atexit_sleep_ms=0")
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return string(out), cmd.ProcessState.ExitCode()
}

func TestEveryCommandExplainsThatStrictFIPSCannotWork(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		out, code := runWithFIPS(t, "only", strings.Fields(cmd.CommandPath())[1:]...)
		if code != 1 || !strings.HasPrefix(out, "tokenmint: GODEBUG has fips140=only") || strings.Count(out, "\n") != 1 {
			t.Fatalf("%s exits with %d:\n%s", cmd.CommandPath(), code, out)
		}
		for _, child := range cmd.Commands() {
			visit(child)
		}
	}
	visit(rootCommand())
}

func TestTheFIPSModeThatTheMessageSuggestsWorks(t *testing.T) {
	if out, code := runWithFIPS(t, "on", "keys", "list"); code != 0 || !strings.Contains(out, "ES256") {
		t.Errorf("keys list exits with %d:\n%s", code, out)
	}
}
