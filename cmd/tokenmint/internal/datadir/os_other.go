//go:build !unix

package datadir

import (
	"os"
	"time"
)

// copyOwner has nothing to do where files inherit their folder's access rules.
func copyOwner(*os.File, string) error { return nil }

// rename retries for a second, because Windows refuses to replace a file that a server is reading.
func rename(from, to string) (err error) {
	for range 50 {
		err = os.Rename(from, to)
		if err == nil {
			break
		}
		time.Sleep(20 * time.Millisecond)
	}
	return err
}
