package storerecord

import (
	"fmt"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

// RestoringFile is in a data folder from the first write of a restore to the last.
const RestoringFile = "restoring.json"

// CheckNotRestoring fails while a restore into the folder is unfinished. The store refuses to open then too,
// but a server or a command might be given another store, or make new keys before it gets that far.
func CheckNotRestoring(dir *datadir.Dir) error {
	if dir.Has(RestoringFile) {
		return fmt.Errorf("%s: %w", dir.Path(""), transfer.ErrRestoring)
	}
	return nil
}

// ServersAreRunning reports whether a server can be seen to run from the folder. The caller must not have the embedded store open.
func ServersAreRunning(dir *datadir.Dir) bool { return len(findServers(dir)) > 0 }
