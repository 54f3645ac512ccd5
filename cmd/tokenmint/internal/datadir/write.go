package datadir

// A file is changed under a lock on its folder, by writing a temporary file beside it and renaming that over it.

import (
	"bytes"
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
	lockName  = ".lock"
	lockWait  = 2 * time.Minute
	lockRetry = 10 * time.Millisecond
)

// Update replaces a file with what change makes of its content, as [Dir.Read]
// gives it. If change returns nil or fails, nothing is written. Whatever happens,
// readers see the old content or the new, whole.
//
// The file's folder is locked meanwhile, so change must not call Update.
func (d *Dir) Update(name string, change func(old []byte) ([]byte, error)) error {
	path := d.Path(name)
	ownedLike := d.path // A new file belongs to the folder's owner, and an existing one keeps its own.
	// A link is followed, so that data folders which link to one file share its lock.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
		ownedLike = target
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
	// Editors and copying tools take no lock, so the file may have changed all the same.
	current, err := d.Read(name)
	if err != nil {
		return err
	}
	if !bytes.Equal(current, old) {
		return fmt.Errorf("another program changed %s meanwhile, and it was left so; run this again", name)
	}
	if err := replace(path, ownedLike, data); err != nil {
		return fmt.Errorf("cannot write %s: %w", name, err)
	}
	return nil
}

// Create makes an empty file for the folder's owner alone, unless there is one.
// It never opens a file that exists, because closing it would release the locks that SQLite holds on it in this process.
func (d *Dir) Create(name string) error {
	f, err := os.OpenFile(d.Path(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(copyOwner(f, d.path), f.Close())
}

// lockFolder waits for the folder's lock. It makes the lock file itself, so that the file belongs to the folder's owner.
func lockFolder(folder string) (*flock.Flock, error) {
	path := filepath.Join(folder, lockName)
	if f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		if err := errors.Join(copyOwner(f, folder), f.Close()); err != nil {
			return nil, err
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), lockWait)
	defer cancel()
	lock := flock.New(path)
	_, err := lock.TryLockContext(ctx, lockRetry)
	switch {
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

// replace writes a file atomically and durably. The file belongs to whoever owns the path ownedLike.
func replace(path, ownedLike string, data []byte) error {
	f, err := os.CreateTemp(filepath.Dir(path), tempPrefix(path))
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	err = errors.Join(err, copyOwner(f, ownedLike), f.Sync(), f.Close())
	if err == nil {
		err = rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return err
}
