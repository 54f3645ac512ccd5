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

// The rate for one address is generous, since hosted clients put many users behind one.
var allWrites, ownWrites = limit.Rate{PerSecond: 5, Burst: 200}, limit.Rate{PerSecond: 1, Burst: 100}

// allowance is what one class of callers may write.
type allowance struct {
	*limit.Limit
	removals limit.Removals
}

type registrar struct {
	issuer *issuer.Issuer
	admin  *admin.Admin
	url    string

	// Apps in use have their own allowance, which no flood of registrations touches.
	strangers, inUse allowance
}

// Mount adds /register to rt. It answers only while the policy has that door open.
func Mount(rt *call.Router, is *issuer.Issuer, adm *admin.Admin) {
	r := &registrar{issuer: is, admin: adm, url: rt.Base + "/register"}
	r.strangers.Limit, r.inUse.Limit = limit.New(allWrites, ownWrites), limit.New(allWrites, ownWrites)
	rt.Add("/register", call.ForApps, r.ifOpen(r.register), http.MethodPost)
	rt.Add("/register/:id", call.ForApps, r.ifOpen(r.manage), http.MethodGet, http.MethodPut, http.MethodDelete)
}

func (r *registrar) ifOpen(h call.Handler) call.Handler {
	return func(c *call.Call) error {
		if !r.issuer.Policy().Open(registry.DoorRegistration) {
			return call.WithStatus(http.StatusNotFound, issuer.Errorf(issuer.InvalidRequest, "apps cannot register themselves here; ask the server's operator for a client_id"))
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
	m.ID = "" // ours to choose
	token := "tmg_" + strings.TrimPrefix(registry.NewSecret(), "tms_")
	app := registry.App{ID: registry.NewID(), Door: registry.DoorRegistration, LenientScope: true, RegistrationHash: registry.HashSecret(token)}
	if err := r.apply(m, &app); err != nil {
		return err
	}
	if err := r.admit(c, nil); err != nil {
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

// admit counts a write by an app, or with nil a registration.
func (r *registrar) admit(c *call.Call, app *registry.App) error {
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
		return &r.strangers
	}
	return &r.inUse
}

// information is the reply of RFC 7591 §3.2.1 and RFC 7592 §3.
type information struct {
	metadata
	ResponseTypes []string `json:"response_types"`
	IssuedAt      int64    `json:"client_id_issued_at"`
	SecretExpires *int64   `json:"client_secret_expires_at,omitempty"`
	Token         string   `json:"registration_access_token"`
	URI           string   `json:"registration_client_uri"`
}

// describe takes the way of sending a secret that the app asked for. Both work, so neither is stored.
func (r *registrar) describe(app *admin.App, auth, token string) information {
	info := information{ResponseTypes: []string{}, IssuedAt: app.Created.Unix(), Token: token, URI: r.url + "/" + app.ID, metadata: metadata{
		ID: app.ID, Secret: app.Secret, Name: app.Name, Scope: strings.Join(r.issuer.Policy().Offered(app.Scopes), " "),
		RedirectURIs: append([]string{}, app.RedirectURIs...), PostLogoutURIs: app.PostLogoutRedirectURIs,
		Auth: auth, JWKS: app.JWKS, JWKSURI: app.JWKSURI, IDTokenAlg: app.IDTokenAlg, DPoP: app.RequireDPoP, PAR: app.RequirePAR,
	}}
	if len(app.RedirectURIs) > 0 {
		info.GrantTypes, info.ResponseTypes = []string{grantCode}, []string{"code"}
	}
	if len(app.Grants) > 0 { // such an app can have no other
		info.GrantTypes = append(info.GrantTypes, grantDevice)
	}
	info.GrantTypes = append(info.GrantTypes, grantRefresh)
	switch {
	case app.Public:
		info.Auth = authNone
	case app.HasKeys():
		info.Auth = authKey
	default:
		info.SecretExpires = new(int64) // never
	}
	return info
}
