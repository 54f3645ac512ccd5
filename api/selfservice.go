package api

import (
	"context"
	"crypto/x509"

	"github.com/tokenmint/tokenmint/api/internal/selfservice"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// Doors fetches the metadata documents of apps, as far as the [issuer.Policy]
// allows, and the jwks_uri of any app.
type Doors struct{ doors *selfservice.Doors }

// AttachDoors returns the Doors for a server with these options, and adds them to the
// hooks of opt.Issuer. If roots is nil, fetches trust the system's certificate authorities.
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
	return &Doors{selfservice.New(selfservice.Options{Issuer: opt.Issuer, Audit: opt.Audit, MaxInFlight: opt.MaxInFlight, Roots: roots})}
}

// addTo makes hooks fetch through d. A Used hook that is there already goes on being called.
func (d *Doors) addTo(hooks *issuer.Hooks) {
	hooks.Documents = d.doors
	hooks.FetchKeys = d.doors.Keys
	earlier := hooks.Used
	hooks.Used = func(app *registry.App) {
		d.doors.Used(app)
		if earlier != nil {
			earlier(app)
		}
	}
}

// Run keeps track of which apps are in use, until ctx ends. A server must call it.
func (d *Doors) Run(ctx context.Context) { d.doors.Run(ctx) }
