package datadir

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newDir(t *testing.T) *Dir {
	d, err := Open(t.TempDir() + "/data")
	check(t, err)
	return d
}

func grow(old []byte) ([]byte, error) { return append(old, 'x'), nil }

func TestUpdatesLoseNothing(t *testing.T) {
	d := newDir(t)
	var wg sync.WaitGroup
	errs := make([]error, 16)
	for i := range errs {
		wg.Go(func() { errs[i] = d.Update("f", grow) })
	}
	wg.Wait()
	check(t, errors.Join(errs...))
	check(t, os.WriteFile(d.Path(".f.tmp123"), []byte("left by a crash"), 0o600))
	check(t, d.Update("f", func([]byte) ([]byte, error) { return nil, nil }))
	if err := d.Update("f", func([]byte) ([]byte, error) { return []byte("half"), os.ErrInvalid }); !errors.Is(err, os.ErrInvalid) {
		t.Errorf("got %v", err)
	}
	data, _ := d.Read("f")
	entries, _ := os.ReadDir(d.Path(""))
	if len(data) != len(errs) || len(entries) != 2 {
		t.Errorf("the file holds %q, the folder %v", data, entries)
	}
	for _, name := range []string{"", "f"} {
		if info, _ := os.Stat(d.Path(name)); runtime.GOOS != "windows" && info.Mode()&0o077 != 0 {
			t.Errorf("%q has mode %v", name, info.Mode())
		}
	}
}

func TestUpdateKeepsAnEditMadeMeanwhile(t *testing.T) {
	d := newDir(t)
	err := d.Update("f", func([]byte) ([]byte, error) {
		return []byte("ours"), os.WriteFile(d.Path("f"), []byte("theirs"), 0o600)
	})
	if data, _ := d.Read("f"); err == nil || string(data) != "theirs" {
		t.Errorf("the file holds %q: %v", data, err)
	}
}

func TestFoldersThatLinkToOneFileLoseNothing(t *testing.T) {
	shared := newDir(t)
	check(t, shared.Update("f", grow))
	var wg sync.WaitGroup
	errs := make([]error, 16)
	for i := range errs {
		d := newDir(t)
		check(t, os.Symlink(shared.Path("f"), d.Path("f")))
		wg.Go(func() { errs[i] = d.Update("f", grow) })
	}
	wg.Wait()
	if data, _ := shared.Read("f"); len(data) != 1+len(errs) {
		t.Errorf("the file holds %q: %v", data, errors.Join(errs...))
	}
}

func TestLinks(t *testing.T) {
	d := newDir(t)
	check(t, os.Symlink("target", d.Path("f")))
	if err := d.Update("f", grow); err == nil || !strings.Contains(err.Error(), "does not exist") {
		t.Errorf("a dangling link gave %v", err)
	}
	check(t, os.WriteFile(d.Path("target"), nil, 0o600))
	if data, err := d.Read("f"); data == nil || err != nil {
		t.Errorf("an empty file read as missing: %v", err)
	}
	check(t, d.Update("f", grow))
	if data, _ := d.Read("target"); string(data) != "x" {
		t.Errorf("the link's target holds %q", data)
	}
}

func TestWatch(t *testing.T) {
	d := newDir(t)
	var got []string
	w := newWatcher(d, "f", nil, func(data []byte, err error) {
		if err != nil {
			data = []byte("error")
		}
		got = append(got, string(data))
	})
	expect := func(polls int, want ...string) {
		t.Helper()
		for range polls {
			w.poll(time.Now())
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
		got = nil
	}
	write := func(name, text string) { check(t, os.WriteFile(d.Path(name), []byte(text), 0o600)) }

	expect(3)
	write("f", "one")
	expect(5, "one")
	for _, part := range []string{"", "t", "tw", "two", "two!", "two!!"} {
		write("f", part)
		expect(1)
	}
	expect(1, "two!!")
	write("f", "")
	expect(5, "error")
	check(t, os.Remove(d.Path("f")))
	expect(5, "error")

	// Swapped links, to files of the same size and age.
	for _, name := range []string{"a", "b"} {
		write(name, name)
		check(t, os.Chtimes(d.Path(name), time.Unix(1, 0), time.Unix(1, 0)))
		check(t, os.Symlink(name, d.Path("link")))
		check(t, os.Rename(d.Path("link"), d.Path("f")))
		expect(3, name)
	}

	// A stream of commands does not hold changes back.
	for range maxUnsettled {
		check(t, d.Update("f", grow))
		expect(1)
	}
	check(t, d.Update("f", grow))
	expect(1, "bxxxx")
}
