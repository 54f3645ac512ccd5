package datadir

import (
	"errors"
	"os"
	"path/filepath"
)

// MakeFolders makes a folder below the data folder, and any that lead to it. They are for the data folder's owner alone.
func (d *Dir) MakeFolders(name string) error {
	if d.Has(name) {
		return nil
	}
	if err := d.MakeFolders(filepath.Dir(name)); err != nil {
		return err
	}
	if err := os.Mkdir(d.Path(name), 0o700); err != nil {
		return err
	}
	folder, err := os.Open(d.Path(name))
	if err != nil {
		return err
	}
	return errors.Join(copyOwner(folder, d.path), folder.Close())
}
