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

	// maxUnsettled is how many polls a file that is replaced over and over may go unread.
	maxUnsettled = 3

	// timeStep is the coarsest resolution of modification times among file systems.
	// Until that long has passed, a further write might not change a file's time.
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

// watcher follows one file. It polls, because that works through swapped links and on network volumes.
type watcher struct {
	dir     *Dir
	name    string
	changed func([]byte, error)

	sum        [sha256.Size]byte // the hash of the content last delivered, which may be too large to keep
	hadContent bool              // whether that content was more than white space
	failure    string            // the error last reported, until the file is back

	polled    fs.FileInfo // the file at the last poll, or nil if there was none
	unsettled int         // how many polls have seen a change since the last read
	upToDate  bool        // whether the file need not be read until it looks different
}

func newWatcher(d *Dir, name string, last []byte, changed func([]byte, error)) *watcher {
	return &watcher{dir: d, name: name, changed: changed, sum: sha256.Sum256(last), hadContent: !blank(last)}
}

// poll reads the file if it may have changed and is not being written, and reports what is new.
func (w *watcher) poll(now time.Time) {
	if !w.readIsDue() {
		return
	}
	data, err := w.dir.Read(w.name)
	if after := w.stat(); os.SameFile(w.polled, after) && !unchanged(w.polled, after) {
		return // The file was written to during the read.
	}
	w.unsettled = 0
	if err == nil {
		err = w.checkNotLost(data)
	}
	if err != nil {
		w.reportFailure(err)
		return
	}
	w.upToDate = w.polled != nil && now.Sub(w.polled.ModTime()).Abs() > timeStep
	w.deliver(data)
}

// readIsDue compares the file's metadata with that of the last poll. A file that is being written in place is read only
// once the writing pauses. One that keeps being replaced is whole each time, so it is read after maxUnsettled polls.
func (w *watcher) readIsDue() bool {
	before := w.polled
	w.polled = w.stat()
	if unchanged(before, w.polled) {
		return !w.upToDate
	}
	w.upToDate = false
	w.unsettled++
	return w.unsettled > maxUnsettled && !os.SameFile(before, w.polled)
}

// checkNotLost fails if a file that had content is now missing or empty, which is more likely an accident than meant.
func (w *watcher) checkNotLost(data []byte) error {
	switch {
	case w.hadContent && data == nil:
		return fmt.Errorf("%s has vanished; put it back", w.name)
	case w.hadContent && blank(data):
		return fmt.Errorf("%s is empty; if that is meant, leave the line `version: 1` in it", w.name)
	}
	return nil
}

// reportFailure reports an error, unless it is the one that was reported last.
func (w *watcher) reportFailure(err error) {
	if err.Error() == w.failure {
		return
	}
	w.failure = err.Error()
	w.changed(nil, err)
}

// deliver passes on content that is new, or that ends a failure.
func (w *watcher) deliver(data []byte) {
	sum := sha256.Sum256(data)
	if sum == w.sum && w.failure == "" {
		return
	}
	w.sum = sum
	w.hadContent = !blank(data)
	w.failure = ""
	w.changed(data, nil)
}

func (w *watcher) stat() fs.FileInfo {
	info, _ := os.Stat(w.dir.Path(w.name)) // Reading the file will report the error.
	return info
}

func unchanged(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == b
	}
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

func blank(data []byte) bool { return len(bytes.TrimSpace(data)) == 0 }
