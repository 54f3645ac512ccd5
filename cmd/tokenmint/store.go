package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/server"
	"github.com/tokenmint/tokenmint/issuer"
)

// errNoStore keeps a command that was not told of the servers' Redis from
// making an empty SQLite store and reporting success on it.
var errNoStore = errors.New("no server has run on this folder's embedded store; if yours use Redis, set --redis or TOKENMINT_REDIS and run this again")

func (e *env) hasStore() bool {
	_, err := os.Stat(e.dir.Path(server.DatabaseName))
	return e.settings.Redis != "" || !errors.Is(err, fs.ErrNotExist)
}

// withIssuer runs work on the servers' own store and files.
func (e *env) withIssuer(cmd *cobra.Command, work func(*issuer.Issuer) error) error {
	if !e.hasStore() {
		return errNoStore
	}
	folder, err := server.LoadFolder(e.dir, e.settings, "")
	if err != nil {
		return err
	}
	store, err := server.OpenStore(cmd.Context(), e.settings, e.dir, folder.Config().Keys.Installation())
	if err != nil {
		return err
	}
	defer store.Close()
	return work(issuer.New(folder.Config, store, time.Now, server.NewAudit(e.log(cmd))))
}

// subject takes a user's name, or the sub claim of one who may be gone by now.
func (e *env) subject(is *issuer.Issuer, cmd *cobra.Command, name string) (string, error) {
	if u := is.Config().Users.ByName(name); u != nil {
		return u.ID, nil
	}
	if found, err := is.HasGrants(cmd.Context(), name); err != nil || found {
		return name, err
	}
	if strings.HasPrefix(name, "upstream:") && e.settings.UpstreamIssuer == "" {
		return "", errors.New("an upstream user's id depends on upstream_issuer, which is not set; give this command the servers' settings")
	}
	if subject := signin.Subject(name, e.settings.UpstreamIssuer); subject != "" {
		return subject, nil
	}
	return "", fmt.Errorf("no user is called %q; see `tokenmint users list`, or for an outside user give the token's user claim", name)
}
