//go:build linux && cgo

package libcrypto

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
)

func TestServersWidenTheTimerSlackUnlessItWasChosen(t *testing.T) {
	const threads = 8
	if os.Getenv("PRINT_SLACK") != "" {
		var locked, printed sync.WaitGroup
		locked.Add(threads)
		for range threads {
			printed.Go(func() {
				runtime.LockOSThread()
				defer runtime.UnlockOSThread()
				locked.Done()
				locked.Wait()
				slack, err := unix.PrctlRetInt(unix.PR_GET_TIMERSLACK, 0, 0, 0, 0)
				fmt.Println("slack", slack, err)
			})
		}
		printed.Wait()
		return
	}
	if maps, _ := os.ReadFile("/proc/self/maps"); !strings.Contains(string(maps), "libc.so.6") {
		t.Skip("only glibc tells a constructor the command")
	}
	runtime.LockOSThread() // the child inherits from this thread, which ends with the test
	for _, c := range []struct {
		command         string
		inherited, want uintptr
	}{
		{"serve", 50_000, 1_000_000}, {"gate", 50_000, 1_000_000}, {"login gate", 50_000, 50_000},
		{"serve", 49_000, 49_000}, {"serve", 2_000_000, 2_000_000},
	} {
		if err := unix.Prctl(unix.PR_SET_TIMERSLACK, c.inherited, 0, 0, 0); err != nil {
			t.Fatal(err)
		}
		child := exec.CommandContext(t.Context(), os.Args[0], strings.Fields("-test.run=^"+t.Name()+"$ "+c.command)...)
		child.Env = append(os.Environ(), "PRINT_SLACK=1", "GORACE=atexit_sleep_ms=0")
		out, err := child.CombinedOutput()
		if err != nil || strings.Count(string(out), fmt.Sprintln("slack", c.want, nil)) != threads {
			t.Errorf("%+v must hold on every thread: %v\n%s", c, err, out)
		}
	}
}
