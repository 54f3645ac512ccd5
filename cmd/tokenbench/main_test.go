package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

// tokenmint returns the binary that `make test` has built, or else builds one.
func tokenmint(t *testing.T) string {
	if built := os.Getenv("TESTBED_BINARY"); built != "" {
		return built
	}
	binary := filepath.Join(t.TempDir(), "tokenmint")
	if out, err := exec.Command("go", "build", "-o", binary, "../tokenmint").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

// briefly runs the benchmark just long enough to see that it works.
func briefly(t *testing.T, args string, rows ...string) {
	if runtime.GOOS != "linux" {
		t.Skip("the benchmark reads /proc")
	}
	redistest.Standalone(t).Kill() // skips without Redis
	var out strings.Builder
	args += " -algs ES256 -workers 2 -rounds 1 -duration 50ms -warmup 10ms -grants 2 -rotations 2 -scale 200"
	if err := run(t.Context(), append(strings.Fields(args), "-tokenmint", tokenmint(t)), &out); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	for _, row := range rows {
		if !strings.Contains(out.String(), row) {
			t.Errorf("%q is not in:\n%s", row, &out)
		}
	}
}

func TestEveryPartRuns(t *testing.T) {
	for _, program := range []string{"haproxy", "nginx"} {
		if _, err := exec.LookPath(daemonPath(program)); err != nil {
			t.Skip(err)
		}
	}
	briefly(t, "-peer=", "| refresh | ES256 | Tokenmint |", "| introspect-jwt |", "SQLite", "round trips", "per live grant", "resident",
		"refusal", "| during |", "| dpop |", "managed apps", "| the gate |", "| HAProxy |", "| nginx, with no check |",
		"| users import | 20 |", "| users add | 20 |")
}

func TestLoadStaysOnThisMachine(t *testing.T) {
	// The name is refused as text; nothing is looked up or dialled.
	err := run(t.Context(), strings.Fields("load -issuer http://auth.invalid -client-id a -scope s -mode credentials"), &strings.Builder{})
	if err == nil || !strings.Contains(err.Error(), "loopback") {
		t.Errorf("got %v", err)
	}
}
