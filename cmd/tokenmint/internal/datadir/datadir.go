// Package datadir reads, replaces and watches the files in the data folder.
package datadir

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

const (
	lockName = ".lock"
	lockWait = 2 * time.Minute
)

// Dir is a data folder. It is safe for concurrent use, by several processes too.
type Dir struct{ path string }

// Open returns the folder at path, which it creates, for its owner only, if it
// is missing. An existing folder may be read-only.
func Open(path string) (*Dir, error) {
	abs, err := filepath.Abs(path)
	if err == nil {
		err = os.MkdirAll(abs, 0o700)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the data folder: %w; name another with --dir", err)
	}
	return &Dir{abs}, nil
}

// Path returns the absolute path of a name in the folder, or of the folder
// itself for "". A name that is absolute already stays as it is.
func (d *Dir) Path(name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(d.path, name)
}

// Has reports whether the folder has an entry of this name. It says true if it cannot tell.
func (d *Dir) Has(name string) bool {
	_, err := os.Lstat(d.Path(name))
	return !errors.Is(err, fs.ErrNotExist)
}

// Read returns a file's content, which is nil only if the file does not exist.
// A link that leads nowhere is an error: the file may be on a missing volume.
func (d *Dir) Read(name string) ([]byte, error) {
	path := d.Path(name)
	data, err := os.ReadFile(path)
	switch {
	case err == nil:
		return data, nil
	case !errors.Is(err, fs.ErrNotExist):
		return nil, err
	}
	if target, err := os.Readlink(path); err == nil {
		return nil, fmt.Errorf("%s is a link to %s, which does not exist; restore that file or remove the link", path, target)
	}
	return nil, nil
}

// Update replaces a file with what change makes of its content, as [Dir.Read]
// gives it. If change returns nil or fails, nothing is written. Whatever happens,
// readers see the old content or the new, whole.
//
// The file's folder is locked meanwhile, so change must not call Update.
func (d *Dir) Update(name string, change func(old []byte) ([]byte, error)) error {
	// Data folders that link to one file must share its lock.
	path, owner := d.Path(name), d.path
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path, owner = target, target
	}
	lock, err := lockFolder(filepath.Dir(path))
	if err != nil {
		return err
	}
	defer lock.Close()
	removeLeftovers(path)

	old, err := d.Read(name)
	if err != nil {
		return err
	}
	data, err := change(old)
	if err != nil || data == nil {
		return err
	}
	// Editors and copying tools take no lock.
	if current, err := d.Read(name); err != nil || !bytes.Equal(current, old) {
		return cmp.Or(err, fmt.Errorf("another program changed %s meanwhile, and it was left so; run this again", name))
	}
	if err := replace(path, owner, data); err != nil {
		return fmt.Errorf("cannot write %s: %w", name, err)
	}
	return nil
}

// Create makes an empty file for the folder's owner alone, unless there is one.
// It never opens one that exists, which would undo the process's locks on it.
func (d *Dir) Create(name string) error {
	f, err := os.OpenFile(d.Path(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return errors.Join(adopt(f, d.path), f.Close())
}

func lockFolder(folder string) (*flock.Flock, error) {
	path := filepath.Join(folder, lockName)
	if f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		if err := errors.Join(adopt(f, folder), f.Close()); err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), lockWait)
	defer cancel()
	lock := flock.New(path)
	switch _, err := lock.TryLockContext(ctx, 10*time.Millisecond); {
	case errors.Is(err, context.DeadlineExceeded):
		return nil, fmt.Errorf("another command has held %s for %v; try again when it has ended", path, lockWait)
	case err != nil:
		return nil, fmt.Errorf("cannot change the data folder: %w; run this as the folder's owner, on a copy that is writable", err)
	}
	return lock, nil
}

func tempPrefix(path string) string { return "." + filepath.Base(path) + ".tmp" }

// removeLeftovers deletes what a crash left of a new file, which may hold secrets.
func removeLeftovers(path string) {
	folder := filepath.Dir(path)
	entries, _ := os.ReadDir(folder)
	for _, e := range entries {
		if strings.HasPrefix(e.Name(), tempPrefix(path)) {
			_ = os.Remove(filepath.Join(folder, e.Name()))
		}
	}
}

// replace swaps in a new file, which belongs to whoever owns the path owner.
func replace(path, owner string, data []byte) error {
	f, err := os.CreateTemp(filepath.Dir(path), tempPrefix(path))
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, adopt(f, owner), f.Sync(), f.Close()); err == nil {
		err = rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return err
}
