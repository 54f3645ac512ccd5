// Package datadir reads, replaces and watches the files in the data folder.
package datadir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Dir is a data folder. It is safe for concurrent use, by several processes too.
type Dir struct{ path string }

// Open returns the folder at path. If it is missing, Open creates it for its owner alone. An existing folder may be read-only.
func Open(path string) (*Dir, error) {
	abs, err := filepath.Abs(path)
	if err == nil {
		err = os.MkdirAll(abs, 0o700)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the data folder: %w; name another with --dir", err)
	}
	return &Dir{path: abs}, nil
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
