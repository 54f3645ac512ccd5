package issuer

import "github.com/tokenmint/tokenmint/issuer/registry"

// Hooks connect an [Issuer] to the parts of a server that lie outside it. Each is
// optional, and must be safe for concurrent use. Set them with [Issuer.UpdateHooks].
type Hooks struct {
	// Managed finds the apps in the SQL registry. It is asked for an id that is not in the apps file.
	Managed AppSource

	// Documents finds the app whose id is the URL of its metadata document. It is asked last.
	Documents AppSource

	// SelfService returns the policy that self-registered apps are held to. Without it, none of them works.
	SelfService func() Policy

	// Used is called whenever an app gets tokens for a user. It must not block.
	Used func(*registry.App)

	// FetchKeys returns the JWKS at an app's jwks_uri. If stale is true, the copy that it
	// returned last lacked a key, and it may fetch a new one.
	FetchKeys func(app *registry.App, stale bool) ([]byte, error)

	// Trusts reports whether the source of a user who is not in the users file is still
	// accepted. Without it, every source is.
	Trusts func(User) bool
}

// UpdateHooks lets change edit the issuer's hooks. They are not arguments of [New],
// because most of them are built on the issuer. Operations that have begun keep the old ones.
func (is *Issuer) UpdateHooks(change func(*Hooks)) {
	is.updatingHooks.Lock()
	defer is.updatingHooks.Unlock()
	hooks := *is.hooks.Load()
	change(&hooks)
	is.hooks.Store(&hooks)
}

// Hooks returns the hooks that are in force.
func (is *Issuer) Hooks() Hooks { return *is.hooksUnder(is.config()) }

// hooksUnder returns the issuer's hooks, each overridden by the deprecated field of
// the same name if config sets that.
func (is *Issuer) hooksUnder(config *Config) *Hooks {
	if config.Managed == nil && config.Documents == nil && config.SelfService == nil &&
		config.Used == nil && config.FetchKeys == nil && config.Trusts == nil {
		return is.hooks.Load()
	}
	hooks := *is.hooks.Load()
	if config.Managed != nil {
		hooks.Managed = config.Managed
	}
	if config.Documents != nil {
		hooks.Documents = config.Documents
	}
	if config.SelfService != nil {
		hooks.SelfService = config.SelfService
	}
	if config.Used != nil {
		hooks.Used = config.Used
	}
	if config.FetchKeys != nil {
		hooks.FetchKeys = config.FetchKeys
	}
	if config.Trusts != nil {
		hooks.Trusts = config.Trusts
	}
	return &hooks
}
