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
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// wireSelfService sets up the policy for apps that register themselves, and the fetching of documents and keys.
// It does so even if self_service is empty, because any app may have a jwks_uri and a reload may turn a method on.
func (s *Server) wireSelfService(options *api.Options) error {
	if registry.HasAdminAudience(s.settings.SelfServiceAudiences, s.Config().URL) {
		return errors.New("self_service_audiences has the admin API's audience, which no such app can get; remove it")
	}
	hasDatabase := options.Admin != nil
	currentPolicy := func() issuer.Policy {
		policy := policyOf(s.folder.settings())
		if !hasDatabase { // A reload cannot add one.
			policy.Doors = slices.DeleteFunc(slices.Clone(policy.Doors), needsDatabase)
		}
		return policy
	}
	s.issuer.UpdateHooks(func(h *issuer.Hooks) { h.SelfService = currentPolicy })
	options.Doors = api.AttachDoors(*options, nil)
	return nil
}

// needsDatabase reports whether a registration method stores its apps in the registry database.
func needsDatabase(method string) bool { return method != registry.DoorDocuments }

func policyOf(s *settings.Settings) issuer.Policy {
	return issuer.Policy{
		Doors:     s.SelfService,
		Scopes:    s.SelfServiceScopes,
		Audiences: s.SelfServiceAudiences,
		Hosts:     s.SelfServiceHosts,
	}
}

// PolicyIssuer returns an issuer without a store, which shows a command how servers treat an app. Servers may
// get their URL and policy from flags or variables that the command lacks, so their record fills the gaps.
func PolicyIssuer(dir *datadir.Dir, s *settings.Settings, record *storerecord.Record) (*issuer.Issuer, error) {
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
	usualURL, _ := s.IssuerURL(s.Listen) // If the URL stays unknown, no audience is taken for the admin API's.
	config := &issuer.Config{URL: cmp.Or(s.Issuer, record.Issuer, usualURL), Users: users}

	silent := func(context.Context, string, ...slog.Attr) {} // The command reports a failed fetch itself.
	is := issuer.New(func() *issuer.Config { return config }, nil, time.Now, silent)
	is.UpdateHooks(func(h *issuer.Hooks) { h.SelfService = func() issuer.Policy { return policy } })
	api.AttachDoors(api.Options{Issuer: is}, nil)
	return is, nil
}
