//go:build unix

package keyfile

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/keys"
)

// TestMain doubles as a process that rotates, and prints the active key after
// each rotation that was reported as done.
func TestMain(m *testing.M) {
	path, rounds, sizeLimit := os.Getenv("KEYFILE_TEST_DIR"), 0, syscall.Rlimit{}
	if path == "" {
		os.Exit(m.Run())
	}
	must(fmt.Sscan(os.Getenv("KEYFILE_TEST_WORK"), &rounds, &sizeLimit.Cur))
	if sizeLimit.Max = sizeLimit.Cur; sizeLimit.Max > 0 {
		must(0, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &sizeLimit))
	}
	dir := must(datadir.Open(path))
	for range rounds {
		r, err := Update(dir, "", t0, rotate)
		if err != nil {
			fmt.Println(err)
			os.Exit(1)
		}
		for _, k := range r.List(t0) {
			if k.Alg == keys.ES256 && k.State == keys.Active {
				fmt.Println(k.ID)
			}
		}
	}
}

func rotator(t *testing.T, dir *datadir.Dir, rounds, sizeLimit int) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), must(os.Executable()))
	cmd.Env = append(os.Environ(), "KEYFILE_TEST_DIR="+dir.Path(""), fmt.Sprintf("KEYFILE_TEST_WORK=%d %d", rounds, sizeLimit))
	return cmd
}

func wantPublished(t *testing.T, dir *datadir.Dir, kids []string) *keys.Ring {
	t.Helper()
	r, err := Parse(must(dir.Read(Name)), "")
	if err != nil {
		t.Fatal(err)
	}
	for _, kid := range kids {
		if _, _, ok := r.PublicKey(t0, kid); !ok {
			t.Fatalf("the rotation to %q was lost", kid)
		}
	}
	return r
}

// wantNoStrayCopy fails if private keys are left in any other file.
func wantNoStrayCopy(t *testing.T, dir *datadir.Dir) {
	t.Helper()
	for _, entry := range must(os.ReadDir(dir.Path(""))) {
		if entry.Name() != Name && len(must(dir.Read(entry.Name()))) > 0 {
			t.Errorf("%s was left behind", entry.Name())
		}
	}
}

func TestConcurrentCommandsOnAnEmptyFolder(t *testing.T) {
	dir, outputs := folderWith(t, nil), make([][]byte, 6)
	var wg sync.WaitGroup
	for i := range outputs {
		wg.Go(func() {
			var err error
			if outputs[i], err = rotator(t, dir, 3, 0).Output(); err != nil {
				t.Errorf("%v: %s", err, outputs[i])
			}
		})
	}
	wg.Wait()
	kids := slices.Compact(slices.Sorted(strings.FieldsSeq(string(bytes.Join(outputs, nil)))))
	if r := wantPublished(t, dir, kids); len(kids) != 18 || len(r.List(t0)) != 4+18 {
		t.Errorf("18 rotations gave %d signers and %d keys", len(kids), len(r.List(t0)))
	}
}

func TestKillLeavesAWholeKeyring(t *testing.T) {
	dir := folderWith(t, must(sharedRing().Marshal()))
	var done []string
	for i := range 30 {
		cmd := rotator(t, dir, 100, 0)
		lines := bufio.NewScanner(must(cmd.StdoutPipe()))
		must(0, cmd.Start())
		for first := true; lines.Scan(); first = false {
			if done = append(done, lines.Text()); first {
				time.Sleep(time.Duration(i) * 300 * time.Microsecond) // each round, another point of the next write
				must(0, cmd.Process.Kill())
			}
		}
		if cmd.Wait() == nil {
			t.Fatal("the process ended before it was killed")
		}
		wantPublished(t, dir, done)
	}
	must(Update(dir, "", t0, rotate))
	wantNoStrayCopy(t, dir)
}

// A limit on file size stands in for a full disk: the write fails part-way.
func TestFullDiskLosesNothing(t *testing.T) {
	for _, before := range [][]byte{nil, must(sharedRing().Marshal())} {
		dir := folderWith(t, before)
		out, err := rotator(t, dir, 1, 2000).Output()
		if err == nil || !bytes.Contains(out, []byte(syscall.EFBIG.Error())) {
			t.Fatalf("%v: %s", err, out)
		}
		if after := must(dir.Read(Name)); !bytes.Equal(after, before) || (after == nil) != (before == nil) {
			t.Error("the file was changed")
		}
		wantNoStrayCopy(t, dir)
		wantPublished(t, dir, strings.Fields(string(must(rotator(t, dir, 1, 0).Output()))))
	}
}
