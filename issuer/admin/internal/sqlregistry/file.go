package sqlregistry

// This file lets Sync leave a SQLite file closed while nobody changes it. A pool that opens the
// file for each use would otherwise spend most of an idle server's time on that.

import (
	"os"
	"path/filepath"
	"time"
)

// modTimeResolution is the coarsest step in which a file system records the time of a write.
const modTimeResolution = 2 * time.Second

// WatchFile names the SQLite file that holds the database. Call it before the first Sync.
func (r *Registry) WatchFile(path string) { r.file = path }

// fileAtRest describes the file, provided that any later commit will change that description. Otherwise it returns nil.
func (r *Registry) fileAtRest() os.FileInfo {
	if r.file == "" {
		return nil
	}
	path, err := filepath.EvalSymlinks(r.file) // SQLite keeps the write-ahead log beside a link's target.
	if err != nil {
		return nil
	}
	// The write-ahead log is looked at first, because a commit moves from there into the file.
	wal, err := os.Stat(path + "-wal")
	if err != nil || wal.Size() > 0 {
		return nil
	}
	info, err := os.Stat(path)
	if err != nil || time.Since(info.ModTime()) <= modTimeResolution {
		return nil
	}
	return info
}

// isSameContent reports whether two results of fileAtRest show that nothing was written between them.
func isSameContent(a, b os.FileInfo) bool {
	return a != nil && b != nil && os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}
