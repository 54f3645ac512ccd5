package registrydb

import (
	"fmt"
	"os"
	"testing"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/pgtest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

const blockedHost = "https://bad.example"

func (p *replica) block(id string) error {
	_, err := p.admin.Update(p.rig.Context(), admin.Ref{ID: id}, func(a *registry.App) error { a.Disabled = true; return nil })
	return err
}

func (p *replica) number(query string) (n int) {
	p.rig.must(p.db.QueryRow(query).Scan(&n))
	return n
}

// syncError syncs twice, since the first try may only find a connection that was cut.
func (p *replica) syncError() error {
	_ = p.Sync(p.rig.Context())
	return p.Sync(p.rig.Context())
}

// keepsItsCopy checks that the replica is in an outage, and still has the app "kept" and the block.
func (p *replica) keepsItsCopy(cause string) {
	r := p.rig
	r.Helper()
	r.failsWith(p.syncError(), cause)
	equal(r, p.name("kept"), "App")
	equal(r, value(p.App(blockedHost)).Disabled, true)
	_, err := p.add("", "", "")
	equal(r, issuer.AsError(err).Code, issuer.Unavailable)
	_, err = p.admin.Apps(r.Context(), admin.Query{}, 10)
	r.failsWith(err, cause)
}

// startFilled returns a replica with the app "kept" and a block.
func (r *rig) startFilled() *replica {
	p := r.start()
	value(p.add("kept", "", ""))
	r.must(p.block(blockedHost))
	return p
}

// afterManyChanges makes the log what it is after 12,000 changes to the block.
const afterManyChanges = `DELETE FROM tokenmint_changes; UPDATE tokenmint_registry SET changes = 12000;
	INSERT INTO tokenmint_changes SELECT n, md5(n::text), '` + blockedHost + `' FROM generate_series(2001, 12000) n`

func TestADumpIsLoadedUnderRunningReplicas(t *testing.T) {
	t.Parallel()
	pg := pgtest.Start(t)
	for variant := range 8 {
		longLog, olderDump, tablesMade := variant&1 != 0, variant&2 != 0, variant&4 != 0
		url := pg.NewDatabase()
		t.Run(fmt.Sprintf("long log %v, older dump %v, tables made %v", longLog, olderDump, tablesMade), func(t *testing.T) {
			r := newRig(t, url)
			a := r.startFilled()
			if longLog {
				a.exec(afterManyChanges)
			}
			dump := pg.Dump(url)
			if olderDump {
				value(a.add("later", "", ""))
			}
			a.sync()
			unaware := r.start() // It does not look until all is over.
			replicas := []*replica{a, unaware}

			pg.Recreate(url)
			a.keepsItsCopy("lost its tables")
			equal(t, a.number(`SELECT count(*) FROM pg_tables WHERE tablename LIKE 'tokenmint%'`), 0)
			if tablesMade {
				replicas = append(replicas, r.start())
				a.keepsItsCopy("made anew")
			}

			pg.Load(url, dump)
			equal(t, value(r.open("ours").CheckLog(t.Context())) != nil, tablesMade)
			for i, writer := range replicas {
				r.must(writer.syncError())
				name := fmt.Sprint("Name ", i)
				r.must(writer.rename("kept", name))
				for _, p := range replicas {
					r.must(p.syncError())
					equal(t, p.name("kept")+p.name("later"), name)
					equal(t, value(p.App(blockedHost)).Disabled, true)
				}
			}
			r.must(value(a.CheckLog(t.Context())))
		})
	}
}

func TestAChangeRepairsACounterThatIsBehind(t *testing.T) {
	t.Parallel()
	r := newRig(t, pgtest.Start(t).URL())
	follower := r.startFilled()
	follower.exec(afterManyChanges)
	follower.sync()
	follower.sync() // The next few leave the log unchecked.

	// The released version deletes an app, under a number that no replica looks at.
	follower.exec(`UPDATE tokenmint_registry SET changes = 1; DELETE FROM tokenmint_apps WHERE id = 'kept';
		INSERT INTO tokenmint_changes VALUES (1, 'tag', 'kept')`)
	command := r.open("ours")
	r.failsWith(value(command.CheckLog(t.Context())), "counter")
	value(command.add("new", "", ""))
	r.must(value(command.CheckLog(t.Context())))
	follower.sync()
	equal(t, follower.name("kept")+"/"+follower.name("new"), "/App")
}

func TestTheWaysOutOfLostData(t *testing.T) {
	t.Parallel()
	pg := pgtest.Start(t)
	url := pg.NewDatabase()
	r := newRig(t, url)
	a := r.startFilled()
	dump := pg.Dump(url, "--clean", "--if-exists")
	pg.Recreate(url)

	restarted := r.start()
	r.must(restarted.block(blockedHost))
	a.keepsItsCopy("restart the servers") // One block that was entered again is no restore.

	pg.Load(url, dump)
	r.must(a.syncError())
	equal(t, a.name("kept"), "App")

	pg.Recreate(url)
	r.must(r.open("ours").Import(t.Context(), stream(nil, nil)))
	r.must(a.syncError())
	equal(t, a.name("kept"), "")
}

func TestTheFileIsReplacedUnderAServer(t *testing.T) {
	t.Parallel()
	ways := map[string]func(path string, data []byte) error{
		"cp": func(path string, data []byte) error { return os.WriteFile(path, data, 0o600) },
		"mv": func(path string, data []byte) error {
			if err := os.WriteFile(path+".new", data, 0o600); err != nil {
				return err
			}
			return os.Rename(path+".new", path)
		},
	}
	for name, replace := range ways {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, SQLite)
			a, path := r.startFilled(), r.dir.Path(File)
			a.exec(`VACUUM INTO '` + path + `.backup'`)
			for _, backup := range [][]byte{value(os.ReadFile(path)), value(os.ReadFile(path + ".backup"))} {
				value(a.add("later", "", ""))
				r.must(replace(path, backup))
				a.sync()
				equal(t, a.name("kept")+a.name("later"), "App")
				equal(t, a.number(`SELECT count(*) FROM pragma_integrity_check WHERE integrity_check <> 'ok'`), 0)
			}

			theirs := newRig(t, SQLite)
			value(theirs.open("theirs").add("theirs", "", ""))
			r.must(replace(path, value(os.ReadFile(theirs.dir.Path(File)))))
			a.keepsItsCopy("another installation")
			r.must(replace(path, nil))
			a.keepsItsCopy("lost its tables")
			r.must(os.Remove(path))
			a.keepsItsCopy("registry")
			equal(t, r.dir.Has(File), false)
		})
	}
}
