package main

import (
	"net"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"tokenmint": main})
}

// TestScripts runs the transcripts in testdata.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(e *testscript.Env) error {
			e.Setenv("GORACE", "atexit_sleep_ms=0")
			e.Values[acceptedKey{}] = new(atomic.Int32)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"capture":      capture,
			"silentserver": silentServer,
			"connections":  connections,
			"pad":          pad,
		},
	})
}

// capture VARIABLE FILE PATTERN sets a variable to the pattern's first group.
// FILE may be stdout or stderr.
func capture(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) != 3 {
		ts.Fatalf("usage: capture VARIABLE FILE PATTERN")
	}
	match := regexp.MustCompile("(?m)" + args[2]).FindStringSubmatch(ts.ReadFile(args[1]))
	if len(match) < 2 {
		ts.Fatalf("no match for %q in %s", args[2], args[1])
	}
	ts.Setenv(args[0], match[1])
}

// silentServer starts a server on loopback that accepts connections and never answers, and sets $SILENT to its address.
func silentServer(ts *testscript.TestScript, _ bool, _ []string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	ts.Check(err)
	ts.Defer(func() { listener.Close() })
	ts.Setenv("SILENT", listener.Addr().String())
	accepted := ts.Value(acceptedKey{}).(*atomic.Int32)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			defer conn.Close()
			accepted.Add(1)
		}
	}()
}

// acceptedKey finds a transcript's count of connections to its silent server.
type acceptedKey struct{}

// connections requires that the silent server has been connected to or, if negated, that it has not.
func connections(ts *testscript.TestScript, negated bool, _ []string) {
	n := ts.Value(acceptedKey{}).(*atomic.Int32).Load()
	if (n == 0) != negated {
		ts.Fatalf("the silent server has had %d connections", n)
	}
}

// pad FILE adds a mebibyte of comments to a YAML file.
func pad(ts *testscript.TestScript, _ bool, args []string) {
	text := ts.ReadFile(args[0]) + strings.Repeat("# extra\n", 1<<17)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(text), 0o600))
}
