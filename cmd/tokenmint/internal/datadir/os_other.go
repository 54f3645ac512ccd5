//go:build !unix

package datadir

import (
	"os"
	"time"
)

// adopt has nothing to do where files inherit their folder's access rules.
func adopt(*os.File, string) error { return nil }

// rename retries, as Windows refuses to replace a file that a server is reading.
func rename(from, to string) (err error) {
	for range 50 {
		if err = os.Rename(from, to); err == nil {
			break
		}
		time.Sleep(20 * time.Millisecond)
	}
	return err
}
