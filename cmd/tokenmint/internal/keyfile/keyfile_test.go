package keyfile

import (
	"bytes"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/keys"
)

var (
	t0 = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

	sharedRing = sync.OnceValue(func() *keys.Ring { return must(keys.New(t0)) })
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func folderWith(t *testing.T, data []byte) *datadir.Dir {
	t.Helper()
	dir := must(datadir.Open(t.TempDir()))
	if data != nil {
		if err := os.WriteFile(dir.Path(Name), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func rotate(r *keys.Ring, _ bool) (*keys.Ring, error) {
	r, _, err := r.Rotate(t0, keys.Rotation{Alg: keys.ES256, Now: true})
	return r, err
}

// rewrites reports whether do replaced the file.
func rewrites(dir *datadir.Dir, do func() error) bool {
	must(0, os.Chtimes(dir.Path(Name), t0, t0))
	must(0, do())
	return !must(os.Stat(dir.Path(Name))).ModTime().Equal(t0)
}

func TestNewKeyringIsEncryptedIfThereIsAPassphrase(t *testing.T) {
	dir := folderWith(t, nil)
	first := must(Load(dir, "pass", t0))
	if again := must(Load(dir, "pass", t0)); !again.Encrypted() || again.Installation() != first.Installation() {
		t.Fatal("want the same ring, encrypted")
	}
}

func TestPassphraseAloneDoesNotEncrypt(t *testing.T) {
	dir := folderWith(t, must(sharedRing().Marshal()))
	must(Update(dir, "pass", t0, rotate))
	if _, err := Load(dir, "", t0); err != nil {
		t.Fatalf("a replica that has no passphrase yet is locked out: %v", err)
	}
}

func TestUnreadableFileIsNeverReplaced(t *testing.T) {
	plain, locked := must(sharedRing().Marshal()), must(sharedRing().WithPassphrase("pass").Marshal())
	for _, c := range []struct {
		data             []byte
		passphrase, want string
	}{
		{[]byte{}, "", "it is empty; restore it"},
		{[]byte("{}"), "", "damaged"},
		{plain[:len(plain)/2], "", "cut short"},
		{bytes.Replace(plain, []byte(`"version": 1`), []byte(`"version": 2`), 1), "", "upgrade"},
		{bytes.Replace(locked, []byte("2030"), []byte("2031"), 1), "pass", "checksum"},
		{locked, "", "no passphrase is set"},
		{locked, "guess", "wrong passphrase"},
	} {
		dir := folderWith(t, c.data)
		_, load := Load(dir, c.passphrase, t0)
		_, ensure := EnsureAlg(dir, c.passphrase, keys.EdDSA, t0)
		_, update := Update(dir, c.passphrase, t0, rotate)
		for _, err := range []error{load, ensure, update, Tidy(dir, c.passphrase, t0)} {
			if err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %q", err, c.want)
			}
		}
		if !bytes.Equal(must(dir.Read(Name)), c.data) {
			t.Errorf("%s: the file was changed", c.want)
		}
	}
}

func TestTidy(t *testing.T) {
	r, switches, err := sharedRing().Rotate(t0, keys.Rotation{Alg: keys.ES256})
	dir, at := folderWith(t, must(must(r, err).Marshal())), switches[0].At
	for _, step := range []struct {
		now    time.Time
		writes bool
	}{{t0, false}, {at, true}, {at, false}, {at.Add(keys.Retention), true}} {
		if got := rewrites(dir, func() error { return Tidy(dir, "", step.now) }); got != step.writes {
			t.Errorf("at %s: wrote %v", step.now, got)
		}
	}
	if bytes.Contains(must(dir.Read(Name)), []byte(switches[0].From)) {
		t.Error("the old key is still there")
	}
	empty := folderWith(t, nil)
	if Tidy(empty, "", t0) == nil || must(empty.Read(Name)) != nil {
		t.Error("tidying must report a missing keyring, and not make one")
	}
}

func TestEnsureAlg(t *testing.T) {
	dir := folderWith(t, must(sharedRing().Marshal()))
	for _, want := range []bool{true, false} {
		wrote := rewrites(dir, func() error {
			_, err := EnsureAlg(dir, "", keys.EdDSA, t0)
			return err
		})
		if wrote != want || !must(Load(dir, "", t0)).CanSign(t0, keys.EdDSA) {
			t.Errorf("wrote %v, want %v", wrote, want)
		}
	}
	if _, err := EnsureAlg(dir, "", "HS256", t0); err == nil {
		t.Error("HS256 was accepted")
	}
}
