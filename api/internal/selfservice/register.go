package selfservice

import (
	"errors"
	"net/http"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/internal/limit"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// These rates bound writes, by everybody together and by one caller. The second is
// generous, since hosted clients put many users behind one address.
var (
	allWrites = limit.Rate{PerSecond: 5, Burst: 200}
	ownWrites = limit.Rate{PerSecond: 1, Burst: 100}
)

// allowance is what one class of callers may write.
type allowance struct {
	*limit.Limit
	removals limit.Removals
}

// registrar serves dynamic client registration (RFC 7591) and its management (RFC 7592).
type registrar struct {
	issuer *issuer.Issuer
	admin  *admin.Admin
	url    string

	// Apps in use have their own allowance, which no flood of registrations touches.
	newApps   allowance
	appsInUse allowance
}

// Mount adds /register to rt. It works only while the policy allows that registration method.
func Mount(rt *call.Router, is *issuer.Issuer, adm *admin.Admin) {
	r := &registrar{issuer: is, admin: adm, url: rt.Base + "/register"}
	r.newApps.Limit = limit.New(allWrites, ownWrites)
	r.appsInUse.Limit = limit.New(allWrites, ownWrites)
	rt.Add("/register", call.ForApps, r.ifOpen(r.register), http.MethodPost)
	rt.Add("/register/:id", call.ForApps, r.ifOpen(r.manage), http.MethodGet, http.MethodPut, http.MethodDelete)
}

// ifOpen replies with 404 in place of h while registration is turned off.
func (r *registrar) ifOpen(h call.Handler) call.Handler {
	return func(c *call.Call) error {
		if !r.issuer.Policy().Open(registry.DoorRegistration) {
			return call.WithStatus(http.StatusNotFound,
				issuer.Errorf(issuer.InvalidRequest, "apps cannot register themselves here; ask the server's operator for a client_id"))
		}
		return h(c)
	}
}

// register is RFC 7591 §3.
func (r *registrar) register(c *call.Call) error {
	m, err := readMetadata(c)
	if err != nil {
		return err
	}
	m.ID = "" // The server chooses the id.
	token := "tmg_" + strings.TrimPrefix(registry.NewSecret(), "tms_")
	app := registry.App{
		ID:               registry.NewID(),
		Door:             registry.DoorRegistration,
		LenientScope:     true,
		RegistrationHash: registry.HashSecret(token),
	}
	if err := r.apply(m, &app); err != nil {
		return err
	}
	if err := r.countWrite(c, nil); err != nil {
		return err
	}
	added, err := r.admin.Add(admin.By(c.Ctx, "registration"), admin.App{App: app, Managed: true})
	if err != nil {
		return fromAdmin(err)
	}
	return call.Reply(c, http.StatusCreated, r.describe(added, m.Auth, token))
}

func readMetadata(c *call.Call) (*metadata, error) {
	m, err := parseMetadata([]byte(c.Body), authBasic)
	if errors.Is(err, errNoObject) {
		err = errors.New("the body must be a JSON object of client metadata (RFC 7591 section 3.1)")
	}
	return m, badMetadata(err)
}

// apply makes app what m asks for, as far as the policy allows.
func (r *registrar) apply(m *metadata, app *registry.App) error {
	policy := r.issuer.Policy()
	app.Scopes = scopesFor(policy, strings.Fields(m.Scope))
	if err := m.applyTo(app); err != nil {
		return badMetadata(err)
	}
	if err := checkKeyHost(policy, app); err != nil {
		return badMetadata(err)
	}
	return badMetadata(check(*app))
}

// countWrite counts a write by an app, or a registration if app is nil, and fails if it is over
// the rate. An app in use is counted by its id, and any other caller by its network.
func (r *registrar) countWrite(c *call.Call, app *registry.App) error {
	key := issuer.NetworkOf(c.Address(), issuer.Household).String()
	if app != nil && !app.Unused {
		key = app.ID
	}
	if r.allowanceOf(app).Allow(r.issuer.Now(), key) {
		return nil
	}
	return limit.TooMany("registrations are being made or changed too fast; nothing was stored, so send this one again shortly")
}

func (r *registrar) allowanceOf(app *registry.App) *allowance {
	if app == nil || app.Unused {
		return &r.newApps
	}
	return &r.appsInUse
}
