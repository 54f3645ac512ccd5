package api

import (
	"context"
	"crypto/x509"

	"github.com/tokenmint/tokenmint/api/internal/selfservice"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Doors is the part of a server that fetches what apps publish: their metadata
// documents, as far as the [issuer.Policy] allows, and the keys at a jwks_uri.
type Doors struct{ fetcher *selfservice.Fetcher }

// AttachDoors returns the Doors for a server with these options, and adds them to the hooks of opt.Issuer.
// A server must also have them in [Options].Doors. If roots is nil, fetches trust the system's certificate authorities.
func AttachDoors(opt Options, roots *x509.CertPool) *Doors {
	d := newDoors(opt, roots)
	opt.Issuer.UpdateHooks(d.addTo)
	return d
}

// NewDoors is [AttachDoors], but sets the deprecated hooks in config, which nothing may be reading yet.
//
// Deprecated: Use [AttachDoors].
func NewDoors(opt Options, config *issuer.Config, roots *x509.CertPool) *Doors {
	d := newDoors(opt, roots)
	hooks := issuer.Hooks{Used: config.Used} //nolint:staticcheck // The field is as deprecated as this function.
	d.addTo(&hooks)
	config.Documents, config.FetchKeys, config.Used = hooks.Documents, hooks.FetchKeys, hooks.Used //nolint:staticcheck // So are these.
	return d
}

func newDoors(opt Options, roots *x509.CertPool) *Doors {
	opt = opt.withDefaults()
	return &Doors{selfservice.New(selfservice.Options{
		Issuer:      opt.Issuer,
		Audit:       opt.Audit,
		MaxInFlight: opt.MaxInFlight,
		Roots:       roots,
	})}
}

// addTo makes hooks fetch through d. A Used hook that is there already goes on being called.
func (d *Doors) addTo(hooks *issuer.Hooks) {
	hooks.Documents = d.fetcher
	hooks.FetchKeys = d.fetcher.Keys
	earlier := hooks.Used
	hooks.Used = func(app *registry.App) {
		d.fetcher.Used(app)
		if earlier != nil {
			earlier(app)
		}
	}
}

// Run keeps track of which apps are in use, until ctx ends.
//
// Deprecated: Put d in [Options].Doors, and call [Server.Run].
func (d *Doors) Run(ctx context.Context) { d.fetcher.Run(ctx) }
