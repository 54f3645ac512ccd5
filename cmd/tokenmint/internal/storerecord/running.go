package storerecord

// A running server holds a read lock on one byte of the data folder itself. The byte's offset is made of hashes that
// identify the server's store, so a command learns which stores are in use by asking the system which bytes are locked.

import (
	"crypto/sha256"
	"encoding/binary"
	"io"
	"slices"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
)

// lockOffset is the byte that a server locks. Its high bits are a hash of the store's name.
// Its low bits are a hash of the store's instance, or zero if that is unknown.
type lockOffset int64

const (
	hashBits = 31
	hashMask = 1<<hashBits - 1
)

func offsetOf(store Database) lockOffset {
	offset := shortHash(store.Name) << hashBits
	if store.Instance != "" {
		offset |= shortHash(store.Instance)
	}
	return offset
}

func shortHash(text string) lockOffset {
	sum := sha256.Sum256([]byte(text))
	return lockOffset(binary.BigEndian.Uint32(sum[:]) & hashMask)
}

// sameStore is [Database.Is] for the hashes.
func (o lockOffset) sameStore(other lockOffset) bool {
	sameName := o>>hashBits == other>>hashBits
	sameInstance := o&hashMask != 0 && o&hashMask == other&hashMask
	return sameName || sameInstance
}

// HoldLock shows commands that a server is running on a store, until the result is closed or the process ends.
// Where such locks do not work, it shows nothing.
func HoldLock(dir *datadir.Dir, store Database) io.Closer {
	return lockByte(dir.Path(""), offsetOf(store))
}

// runningServers holds the locks of the servers that run from a folder on this machine, as far as they can be seen.
type runningServers []lockOffset

// findServers reads the folder's locks. A server of an older release may take none, and then shows only by SQLite's locks
// on the embedded store. The caller must therefore not have that store open.
func findServers(dir *datadir.Dir) runningServers {
	running := runningServers(lockedOffsets(dir.Path("")))
	if len(running) == 0 && len(lockedOffsets(dir.Path(storedb.File))) > 0 {
		return runningServers{offsetOf(Embedded)}
	}
	return running
}

// anyUses reports whether one of the servers uses the store.
func (r runningServers) anyUses(store Database) bool {
	return slices.ContainsFunc(r, offsetOf(store).sameStore)
}

// allUse reports whether none of the servers uses another store.
func (r runningServers) allUse(store Database) bool {
	want := offsetOf(store)
	return !slices.ContainsFunc(r, func(o lockOffset) bool { return !o.sameStore(want) })
}
