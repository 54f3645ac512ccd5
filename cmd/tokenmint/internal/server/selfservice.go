package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/api"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/datadir"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/storerecord"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// wireSelfService runs with every door closed too: any app may have a jwks_uri,
// and a reload may open a door.
func (s *Server) wireSelfService(_ context.Context, options *api.Options) error {
	if slices.Contains(s.settings.SelfServiceAudiences, admin.Audience(s.Config().URL)) {
		return errors.New("self_service_audiences has the admin API's audience, which no such app can get; remove it")
	}
	hasRegistry := options.Admin != nil
	s.Config().SelfService = func() issuer.Policy {
		policy := policyOf(s.folder.current.Load().settings)
		if !hasRegistry { // a reload cannot add one
			policy.Doors = slices.DeleteFunc(slices.Clone(policy.Doors), func(door string) bool { return door != registry.DoorDocuments })
		}
		return policy
	}
	s.workers = append(s.workers, api.NewDoors(*options, s.Config(), nil).Run)
	return nil
}

func policyOf(s *settings.Settings) issuer.Policy {
	return issuer.Policy{Doors: s.SelfService, Scopes: s.SelfServiceScopes, Audiences: s.SelfServiceAudiences, Hosts: s.SelfServiceHosts}
}

// CommandConfig returns an [admin.Options].Config. Servers may get their issuer and
// policy from flags or variables that a command lacks, so their record fills the gaps.
func CommandConfig(dir *datadir.Dir, s *settings.Settings, record *storerecord.Record) (*issuer.Config, error) {
	data, err := dir.Read(registry.UsersFile)
	if err != nil {
		return nil, err
	}
	users, err := registry.ParseUsers(data)
	if err != nil {
		return nil, err
	}
	policy := policyOf(s)
	if len(policy.Scopes) == 0 {
		policy = record.SelfService.Policy()
	}
	usualURL, _ := s.IssuerURL(s.Listen) // if it is unknown, no audience is taken for the admin API's
	config := &issuer.Config{URL: cmp.Or(s.Issuer, record.Issuer, usualURL), Users: users, SelfService: func() issuer.Policy { return policy }}

	// A document is fetched as a server fetches it, which needs no store.
	silent := func(context.Context, string, ...slog.Attr) {}
	is := issuer.New(func() *issuer.Config { return config }, nil, time.Now, silent)
	api.NewDoors(api.Options{Issuer: is, Audit: silent}, config, nil)
	return config, nil
}
