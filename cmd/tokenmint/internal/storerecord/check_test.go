package storerecord

import (
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storedb"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestCheck(t *testing.T) {
	var (
		redis     = Database{Name: "redis://a", Instance: "1"}
		alias     = Database{Name: "redis://alias", Instance: "1"}
		restarted = Database{Name: "redis://a", Instance: "2"}
		other     = Database{Name: "redis://b", Instance: "3"}
		keys      = []string{keyfile.Name}
		embedded  = []string{keyfile.Name, storedb.File}
	)
	for _, c := range []struct {
		name      string
		own       Database
		used      bool
		running   []Database
		record    *Record
		files     []string
		listening bool

		wrongStore string // a part of the WrongStoreError that is wanted
		err        error  // any other error that is wanted
		hint       string // a part of err's message
	}{
		{name: "running on the same store", own: redis, running: []Database{redis}},
		{name: "running under another address", own: alias, running: []Database{redis}},
		{name: "running servers overrule the record", own: redis, running: []Database{redis}, record: &Record{Store: other}},
		{name: "running on the embedded store", own: redis, used: true, running: []Database{Embedded},
			wrongStore: "use the embedded store; run this with --redis ''"},
		{name: "running on the recorded Redis", own: Embedded, used: true, running: []Database{redis}, record: &Record{Store: redis},
			wrongStore: "use redis://a; give this command"},
		{name: "running on an unrecorded Redis", own: redis, used: true, running: []Database{other},
			wrongStore: "another Redis"},
		{name: "running on two stores", own: redis, used: true, running: []Database{redis, other}, record: &Record{Store: redis},
			wrongStore: "another Redis"},

		{name: "recorded, and restarted since", own: restarted, record: &Record{Store: redis}},
		{name: "recorded under another address", own: alias, record: &Record{Store: redis}},
		{name: "recorded on the embedded store", own: redis, used: true, record: &Record{Store: Embedded},
			wrongStore: "last used the embedded store; run this with --redis '', or if they have moved"},
		{name: "recorded on another Redis", own: redis, used: true, record: &Record{Store: other},
			wrongStore: "last used redis://b; give this command"},
		{name: "unknown instances are not the same", own: Database{Name: "redis://c"}, record: &Record{Store: Database{Name: "redis://d"}},
			wrongStore: "last used redis://d"},

		{name: "a used embedded store", own: Embedded, used: true, files: embedded},
		{name: "a used Redis, and the address is taken", own: redis, used: true, listening: true},
		{name: "a used embedded store, but the address is taken", own: Embedded, used: true, files: embedded, listening: true,
			wrongStore: "something listens at"},

		{name: "an unused Redis beside an embedded store", own: redis, files: embedded, record: &Record{},
			err: ErrUnusedRedis, hint: "but one has on the embedded store"},
		{name: "an empty folder", own: Embedded, err: admin.ErrNeverServed},
		{name: "keys that a command made", own: redis, files: keys, record: &Record{}, err: admin.ErrNeverServed},
		{name: "keys alone", own: Embedded, files: keys, err: ErrNoStore, hint: "tokenmint serve"},
		{name: "keys alone, and an unused Redis", own: redis, files: keys, err: ErrUnusedRedis, hint: "--redis-prefix"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if !canSeeServers && (c.running != nil || c.listening) {
				t.Skip("running servers cannot be seen on this system")
			}
			dir, err := datadir.Open(t.TempDir())
			must(t, err)
			for _, name := range c.files {
				must(t, dir.Create(name))
			}
			for _, store := range c.running {
				defer HoldLock(dir, store).Close()
			}
			e := evidence{dir: dir, listen: "127.0.0.1:0", record: c.record, running: findServers(dir)}
			if c.listening {
				l, err := net.Listen("tcp", e.listen)
				must(t, err)
				defer l.Close()
				e.listen = l.Addr().String()
			}

			err = e.check(c.own, c.used)
			_, isWrongStore := errors.AsType[WrongStoreError](err)
			if c.wrongStore != "" {
				if !isWrongStore || !strings.Contains(err.Error(), c.wrongStore) {
					t.Errorf("got %v, want a WrongStoreError with %q", err, c.wrongStore)
				}
			} else if !errors.Is(err, c.err) || (err != nil && !strings.Contains(err.Error(), c.hint)) {
				t.Errorf("got %v, want %v with %q", err, c.err, c.hint)
			}
		})
	}
}
