package storerecord

import (
	"io"
	"math"
	"os"

	"golang.org/x/sys/unix"
)

// canSeeServers says whether findServers works on this system.
const canSeeServers = true

// lockByte takes a read lock on one byte of a file or folder, if it can. The lock belongs to the open file.
// One that belonged to the process would be lost whenever the process closed the folder for another purpose.
func lockByte(path string, offset lockOffset) io.Closer {
	f, err := os.Open(path)
	if err != nil {
		return io.NopCloser(nil)
	}
	lock := unix.Flock_t{Type: unix.F_RDLCK, Start: int64(offset), Len: 1}
	_ = unix.FcntlFlock(f.Fd(), unix.F_OFD_SETLK, &lock)
	return f
}

// lockedOffsets returns where each locked range of a file or folder starts.
func lockedOffsets(path string) []lockOffset {
	f, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer f.Close()
	return locksBetween(f, 0, math.MaxInt64)
}

// locksBetween finds the locks in a range. The system names just one of them, so it searches on both sides of that one.
func locksBetween(f *os.File, from, to int64) []lockOffset {
	if from >= to {
		return nil
	}
	lock := unix.Flock_t{Type: unix.F_WRLCK, Start: from, Len: to - from}
	err := unix.FcntlFlock(f.Fd(), unix.F_OFD_GETLK, &lock)
	if err != nil || lock.Type == unix.F_UNLCK {
		return nil
	}
	found := []lockOffset{lockOffset(lock.Start)}
	found = append(found, locksBetween(f, from, lock.Start)...)
	if lock.Len > 0 { // A length of zero reaches to the end.
		found = append(found, locksBetween(f, lock.Start+lock.Len, to)...)
	}
	return found
}
