package e2e

import (
	"database/sql"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/pgtest"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/testbed"
	"github.com/tokenmint/tokenmint/issuer/redisstore/redistest"
)

func TestPostgreSQLIsMadeAnewAndRestoredUnderAServer(t *testing.T) {
	t.Parallel()
	pg := pgtest.Start(t)
	url := pg.NewDatabase()
	s := testbed.New(t, "TOKENMINT_REDIS="+redistest.Standalone(t).URL(), "TOKENMINT_REGISTRY="+pg.StartPooler(t).URL(url))
	server := s.Serve()
	s.Env = append(s.Env, "TOKENMINT_ISSUER="+server.URL)
	shop := s.AddApp("Shop", "--managed", "--audience", audience, "--grant", "client_credentials").At(server.URL)
	status := func(app apitest.App) int { return app.Post("/token", "grant_type", "client_credentials").Status }
	testbed.Eventually(t, "the server has the app", func() bool { return status(shop) == 200 })
	dump := pg.Dump(url)

	pg.Recreate(url)
	testbed.Eventually(t, "the loss is logged", func() bool { return strings.Contains(server.Log(), "restore it from a backup") })
	refuseALostRegistry(t, s, "has lost its tables")
	must(t, s.Serve().Stop()) // A replica that starts now makes empty tables.
	equal(t, status(shop), 200)

	pg.Load(url, dump)
	testbed.Eventually(t, "the outage is over", func() bool { return strings.Contains(server.Log(), "the registry is back") })
	s.Run("apps", "rotate-secret", shop.ID, "--overlap", "0s")
	testbed.Eventually(t, "the change arrives", func() bool { return status(shop) == 401 })
	contains(t, s.Run("doctor"), "ok    registry")

	server.Kill()
	db, err := sql.Open("pgx", url)
	must(t, err)
	defer db.Close()
	_, err = db.Exec(`UPDATE tokenmint_registry SET changes = 0`)
	must(t, err)
	contains(t, fails(t, s, "doctor"), "the counter of changes is behind")
}
