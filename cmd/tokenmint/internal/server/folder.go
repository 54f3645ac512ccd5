package server

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/keys"
)

// largeFile is the size in bytes above which a reload returns memory to the system at once.
const largeFile = 1 << 20

// Folder holds the last good version of each file in the data folder. A reload makes a changed copy of the current
// snapshot and swaps it in. Requests read the snapshot without a lock, so a reload stalls none of them.
type Folder struct {
	dir     *datadir.Dir
	current atomic.Pointer[snapshot]

	// withSigner gives a keyring the RSA signer that the settings choose. It is nil in commands.
	withSigner func(*keys.Ring) *keys.Ring

	// loaded has each file's content as it was first read, until the watchers take it over.
	loaded map[string][]byte

	mu     sync.Mutex      // It orders the changes to current, and guards broken.
	broken map[string]bool // the files whose latest version could not be used
}

// snapshot is what the files say at one moment.
type snapshot struct {
	issuer.Config
	settings *settings.Settings
	site     *api.Site
}

// LoadFolder reads every file, and creates the keyring if there is none. Its error lists the faults of all the files.
func LoadFolder(dir *datadir.Dir, s *settings.Settings, issuerURL string) (*Folder, error) {
	f := &Folder{dir: dir, loaded: map[string][]byte{}, broken: map[string]bool{}}
	f.current.Store(&snapshot{Config: issuer.Config{URL: issuerURL}, settings: s})
	var problems []error
	for _, file := range files {
		data, err := dir.Read(file.name)
		if err == nil {
			err = f.apply(file, data)
		}
		f.loaded[file.name] = data
		problems = append(problems, err)
	}
	return f, errors.Join(problems...)
}

// Config returns what the issuer works from.
func (f *Folder) Config() *issuer.Config { return &f.current.Load().Config }

func (f *Folder) site() *api.Site { return f.current.Load().site }

// settings returns the settings with the latest config.yaml. The Server's own stay as they were at the start.
func (f *Folder) settings() *settings.Settings { return f.current.Load().settings }

func (f *Folder) passphrase() string { return f.settings().KeyPassphrase }

// apply puts a file's content into force. Parsing is slow, so it happens outside the lock and holds up no other file.
func (f *Folder) apply(file file, data []byte) error {
	change, err := file.parse(f, data)
	if err != nil {
		return err
	}
	f.swap(change)
	return nil
}

// swap replaces the current snapshot with a changed copy.
func (f *Folder) swap(change func(*snapshot)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	next := *f.current.Load()
	change(&next)
	f.current.Store(&next)
}

// watch follows every file until ctx ends.
func (f *Folder) watch(ctx context.Context, wg *sync.WaitGroup, log *slog.Logger) {
	for _, file := range files {
		last := f.loaded[file.name]
		wg.Go(func() {
			f.dir.Watch(ctx, file.name, last, func(data []byte, err error) { f.reload(file, data, err, log) })
		})
	}
	f.loaded = nil
}

// reload takes what a watcher reports, which is new content or an error.
func (f *Folder) reload(file file, data []byte, err error, log *slog.Logger) {
	if err == nil {
		err = f.apply(file, data)
	}
	f.mu.Lock()
	f.broken[file.name] = err != nil
	f.mu.Unlock()
	if err != nil {
		log.Error("keeping the last good version", "file", file.name, "error", err)
	} else {
		log.Info("reloaded", "file", file.name)
	}
	if len(data) > largeFile {
		debug.FreeOSMemory() // Parsing takes many times the file's size.
	}
}

func (f *Folder) isBroken(name string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.broken[name]
}
