package registrydb

import (
	"os"
	"testing"
	"time"
)

func TestAFileAtRestIsNotOpenedUntilItChanges(t *testing.T) {
	t.Parallel()
	longAgo := time.Now().Add(-time.Hour)
	changes := map[string]func(r *rig, path string){
		"a command writes": func(r *rig, _ string) { r.must(r.open("ours").rename("kept", "New")) },
		"a program writes and keeps the file open": func(r *rig, _ string) {
			writer := r.open("ours")
			writer.db.SetMaxIdleConns(1)
			r.must(writer.rename("kept", "New"))
		},
		"a file of the same age takes its place": func(r *rig, path string) {
			r.must(r.open("ours").rename("kept", "New"))
			r.must(os.WriteFile(path+".new", value(os.ReadFile(path)), 0o600))
			r.must(os.Chtimes(path+".new", longAgo, longAgo))
			r.must(os.Rename(path+".new", path))
		},
	}
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, SQLite)
			a, path := r.startFilled(), r.dir.Path(File)
			syncOpensFile := func() bool {
				closedBefore := a.db.Stats().MaxIdleClosed
				a.sync()
				return a.db.Stats().MaxIdleClosed > closedBefore
			}
			r.must(os.Chtimes(path, time.Time{}, time.Now().Add(time.Hour)))
			a.sync()
			equal(t, syncOpensFile(), true) // A write could still get the same time.

			r.must(os.Chtimes(path, longAgo, longAgo))
			a.sync()
			before := time.Now()
			equal(t, syncOpensFile(), false)
			_, synced := a.Status()
			equal(t, synced.Before(before), false)

			change(r, path)
			a.sync()
			equal(t, a.name("kept"), "New")
		})
	}
}

func TestTheFirstErrorSaysWhatIsLost(t *testing.T) {
	t.Parallel()
	r := newRig(t, SQLite)
	a, path := r.startFilled(), r.dir.Path(File)
	r.must(os.Truncate(path, 0))
	r.failsWith(a.Sync(t.Context()), "lost its tables")
	r.must(os.Remove(path))
	r.failsWith(a.Sync(t.Context()), File)
}
