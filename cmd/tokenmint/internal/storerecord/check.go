package storerecord

import (
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/redisstore"
)

var (
	// ErrNoStore means that a folder has keys, but no embedded store and no record of another.
	ErrNoStore = errors.New("no server has run on this folder's embedded store; " +
		"if yours use Redis, set --redis or TOKENMINT_REDIS and run this again")

	// ErrUnusedRedis means that the Redis in the settings has no marker, although a server may have run from the folder.
	ErrUnusedRedis = errors.New("no server has run on this Redis, database and prefix")
)

// WrongStoreError means that the servers are known to use another store than the one in the settings.
type WrongStoreError struct{ error }

func wrongStore(format string, args ...any) error {
	return WrongStoreError{fmt.Errorf(format, args...)}
}

const useTheirRedis = "give this command their --redis and --redis-prefix"

// OpenStore opens the store that the settings name for a command, if it is the one that the servers use.
// It never makes a store, since any revocation would succeed on a new one.
// It fails with [admin.ErrNeverServed] only if it knows that no server has run.
func OpenStore(ctx context.Context, s *settings.Settings, dir *datadir.Dir, installation string) (storedb.Store, error) {
	record, err := Read(dir)
	if err != nil {
		return nil, err
	}
	e := evidence{dir: dir, listen: s.Listen, record: record, running: findServers(dir)}
	if s.Redis != "" {
		return e.openRedis(ctx, s, installation)
	}
	return e.openEmbedded(ctx, installation)
}

// evidence is what a command can find out about the servers of its folder.
type evidence struct {
	dir     *datadir.Dir
	listen  string  // where a server with the command's settings would listen
	record  *Record // nil if the folder has none
	running runningServers
}

// openEmbedded checks before it opens the store, because opening would make the file.
func (e evidence) openEmbedded(ctx context.Context, installation string) (storedb.Store, error) {
	used := e.dir.Has(storedb.File)
	if err := e.check(Embedded, used); err != nil {
		return nil, err
	}
	if !used {
		return nil, fmt.Errorf("%s is missing; restore it, or start a server, which makes an empty one", e.dir.Path(storedb.File))
	}
	return storedb.OpenEmbedded(ctx, e.dir, installation)
}

// openRedis connects before it checks, because only Redis can say whether it is the servers' one under another address.
func (e evidence) openRedis(ctx context.Context, s *settings.Settings, installation string) (storedb.Store, error) {
	store, err := storedb.Open(ctx, s, e.dir, installation)
	if err != nil {
		return nil, err
	}
	if redis, ok := store.(*redisstore.Store); ok && redis.Unused() {
		err = e.check(StoreOf(ctx, s, nil), false)
	} else {
		err = e.check(StoreOf(ctx, s, store), true)
	}
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return store, nil
}

// check returns nil if own, the command's store, is the one that the servers use. The argument used says whether
// any server has run on own. Running servers are the best evidence, and the folder's record is the next best.
func (e evidence) check(own Database, used bool) error {
	var recorded Database
	if e.record != nil {
		recorded = e.record.Store
	}
	switch {
	case len(e.running) > 0:
		return e.checkRunning(own, recorded)
	case recorded.Name != "":
		return e.checkRecorded(own, recorded)
	case used:
		return e.checkUsed(own)
	default:
		return e.explainUnused(own)
	}
}

// checkRunning requires that every running server uses own. A lock holds only hashes, so the record supplies the name for the error.
func (e evidence) checkRunning(own, recorded Database) error {
	switch {
	case e.running.allUse(own):
		return nil
	case own != Embedded && e.running.anyUses(Embedded):
		return wrongStore("servers of this folder use the embedded store; run this with --redis ''")
	case !recorded.Is(own) && e.running.anyUses(recorded):
		return wrongStore("servers of this folder use %s; %s", recorded.Name, useTheirRedis)
	default:
		return wrongStore("a server of this folder is running on another Redis, database or prefix; %s, or stop it", useTheirRedis)
	}
}

// checkRecorded requires that the server which started last used own.
func (e evidence) checkRecorded(own, recorded Database) error {
	if recorded.Is(own) {
		return nil
	}
	fix := useTheirRedis
	if recorded == Embedded {
		fix = "run this with --redis ''"
	}
	return wrongStore("servers of this folder last used %s; %s, or if they have moved since, delete %s",
		recorded.Name, fix, e.dir.Path(File))
}

// checkUsed accepts a store that some server has run on, unless there are signs of a server of an older release on Redis.
// Such a server keeps no record and holds no lock, so it shows only by taking the address.
// On a system where locks cannot be seen, that server might just as well have the embedded store open.
func (e evidence) checkUsed(own Database) error {
	if own == Embedded && canSeeServers && addressTaken(e.listen) {
		return wrongStore("something listens at %s, but no server has this folder's embedded store open; "+
			"if yours use Redis, %s, and if not, start one first", e.listen, useTheirRedis)
	}
	return nil
}

// explainUnused returns the error for a store that no server has run on, when nothing names the servers' store.
func (e evidence) explainUnused(own Database) error {
	// A server makes keys, and replaces the record that a command leaves when it makes them.
	neverServed := e.record != nil || !e.dir.Has(keyfile.Name)
	switch {
	case e.dir.Has(storedb.File):
		return fmt.Errorf("%w, but one has on the embedded store; correct them, or run this with --redis ''", ErrUnusedRedis)
	case neverServed:
		return admin.ErrNeverServed
	case own == Embedded:
		return fmt.Errorf("%w; if none has run at all, run `tokenmint serve` once", ErrNoStore)
	default:
		return fmt.Errorf("%w; %s", ErrUnusedRedis, useTheirRedis)
	}
}

func addressTaken(address string) bool {
	l, err := net.Listen("tcp", address)
	if err == nil {
		l.Close()
	}
	return errors.Is(err, syscall.EADDRINUSE)
}
