package server

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/api/pages"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/keyfile"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// file is one of the files in the data folder that a server reloads.
type file struct {
	name string

	// parse turns the file's content, which is nil if it is missing, into a change to the snapshot.
	parse func(f *Folder, data []byte) (change func(*snapshot), err error)
}

var files = []file{
	{name: settings.File, parse: (*Folder).parseConfig},
	{name: keyfile.Name, parse: (*Folder).parseKeys},
	{name: registry.AppsFile, parse: (*Folder).parseApps},
	{name: registry.UsersFile, parse: (*Folder).parseUsers},
}

// parseConfig reads config.yaml, and the logo that it names.
func (f *Folder) parseConfig(data []byte) (func(*snapshot), error) {
	s, err := f.settings().Reload(data)
	if err != nil {
		return nil, err
	}
	sitePages, err := newPages(s)
	if err != nil {
		return nil, fmt.Errorf("platform_logo: %w", err)
	}
	return func(next *snapshot) {
		next.settings = s
		next.site = &api.Site{Pages: sitePages, Scopes: slices.Collect(maps.Keys(s.Scopes)), RateLimit: s.RateLimit}
		next.CodeTTL = s.CodeTTL
		next.SessionTTL = s.SessionTTL
		next.AccessTTL = s.AccessTTL
		next.RefreshIdleTTL = s.RefreshIdleTTL
		next.RefreshMaxTTL = s.RefreshMaxTTL
		next.RefreshGrace = s.RefreshGrace
	}, nil
}

// newPages fails only if the logo cannot be read or used.
func newPages(s *settings.Settings) (*pages.Pages, error) {
	config := pages.Config{Name: s.PlatformName, Scopes: s.Scopes}
	if s.PlatformLogo != "" {
		logo, err := os.ReadFile(s.PlatformLogo)
		if err != nil {
			return nil, err
		}
		config.Logo = logo
	}
	return pages.New(config)
}

// parseKeys reads the keyring. The file can be missing only at the start, and is then created.
func (f *Folder) parseKeys(data []byte) (func(*snapshot), error) {
	if data == nil {
		ring, err := keyfile.Load(f.dir, f.passphrase(), time.Now())
		return func(next *snapshot) { next.Keys = ring }, err
	}
	ring, err := keyfile.Parse(data, f.passphrase())
	if err != nil {
		return nil, err
	}
	if old := f.Config().Keys; old != nil {
		if err := checkSuccessor(ring, old, time.Now()); err != nil {
			return nil, err
		}
	}
	if f.withSigner != nil {
		ring = f.withSigner(ring)
	}
	return func(next *snapshot) { next.Keys = ring }, nil
}

func (*Folder) parseApps(data []byte) (func(*snapshot), error) {
	apps, err := registry.ParseApps(data)
	return func(next *snapshot) { next.Apps = apps }, err
}

func (*Folder) parseUsers(data []byte) (func(*snapshot), error) {
	users, err := registry.ParseUsers(data)
	return func(next *snapshot) { next.Users = users }, err
}
