package datadir

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"time"
)

const (
	pollInterval = 100 * time.Millisecond

	// A file that is replaced over and over is read after this many polls.
	maxUnsettled = 3

	// Some file systems keep times in steps this long. Until one has passed, a
	// further write might not show in the file's time.
	timeStep = 2 * time.Second
)

// Watch calls changed whenever a file's content differs from what was last
// seen, starting from last, and returns when ctx ends. It waits for writing to
// pause. A file that has vanished, been emptied or cannot be read is reported
// once, as an error, and delivered when it is back.
func (d *Dir) Watch(ctx context.Context, name string, last []byte, changed func(data []byte, err error)) {
	w := newWatcher(d, name, last, changed)
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case now := <-ticker.C:
			w.poll(now)
		}
	}
}

// watcher polls, as that works through swapped links and on network volumes.
type watcher struct {
	dir     *Dir
	name    string
	changed func([]byte, error)

	sum        [sha256.Size]byte // of the content last delivered, which may be large
	hadContent bool
	failure    string      // the error last reported, until the file is back
	polled     fs.FileInfo // at the last poll; nil if there was no file
	unsettled  int
	current    bool // whether the file as polled has been read for good
}

func newWatcher(d *Dir, name string, last []byte, changed func([]byte, error)) *watcher {
	return &watcher{dir: d, name: name, changed: changed, sum: sha256.Sum256(last), hadContent: !blank(last)}
}

func (w *watcher) poll(now time.Time) {
	before := w.polled
	w.polled = w.stat()
	if !unchanged(before, w.polled) {
		w.current = false
		if w.unsettled++; w.unsettled <= maxUnsettled || os.SameFile(before, w.polled) {
			return
		}
	}
	if w.current {
		return
	}
	data, err := w.dir.Read(w.name)
	if after := w.stat(); os.SameFile(w.polled, after) && !unchanged(w.polled, after) {
		return // written to while we read
	}
	w.unsettled = 0
	switch {
	case err != nil || !w.hadContent:
	case data == nil:
		err = fmt.Errorf("%s has vanished; put it back", w.name)
	case blank(data):
		err = fmt.Errorf("%s is empty; if that is meant, leave the line `version: 1` in it", w.name)
	}
	if err != nil {
		if err.Error() != w.failure {
			w.failure = err.Error()
			w.changed(nil, err)
		}
		return
	}
	w.current = w.polled != nil && now.Sub(w.polled.ModTime()).Abs() > timeStep
	if sum := sha256.Sum256(data); sum != w.sum || w.failure != "" {
		w.sum, w.hadContent, w.failure = sum, !blank(data), ""
		w.changed(data, nil)
	}
}

func (w *watcher) stat() fs.FileInfo {
	info, _ := os.Stat(w.dir.Path(w.name)) // Read reports the error
	return info
}

func unchanged(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func blank(data []byte) bool { return len(bytes.TrimSpace(data)) == 0 }
