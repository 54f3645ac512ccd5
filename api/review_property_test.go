package api_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// powers is a registration as a set of things that the app can do. A review covers
// a registration if it has no power that the reviewed one lacked.
type powers map[string]bool

const (
	powerRead, powerWrite = "read", "write"
	powerSecondURI        = callback + "2"
	powerLogout           = "return from a logout"
	powerDevice           = "use the device grant"
	powerNoDPoP           = "do without DPoP"
	powerNoPAR            = "do without PAR"
)

// A registration has exactly one power from each of these lists.
var (
	nameChoices       = []string{"Reader", "Bank"}
	credentialChoices = []string{"no keys", "first key", "second key", "keys at a URL"}
)

func (p powers) list(of ...string) []string {
	return slices.DeleteFunc(slices.Clone(of), func(power string) bool { return !p[power] })
}

func (p powers) within(reviewed powers) bool {
	return reviewed != nil && len(reviewed.list(p.all()...)) == len(p.all())
}

func (p powers) all() []string { return p.list(slices.Sorted(maps.Keys(p))...) }

// reviewModel plays an app's owner, the operator and a user.
type reviewModel struct {
	*openSite
	door          string
	keys          map[string]selfKey
	app           apitest.App
	registration  *apitest.Reply
	now, reviewed powers
	trusted       bool // the owner has kept within the review

	// The flow that is under way.
	link       string
	page       *apitest.Reply
	pageWarned bool
	code       string

	coveredPages, widenedPages, staleDecisions *int // how often the property was at stake
}

func TestNoOwnerGetsBeyondAReview(t *testing.T) {
	for _, door := range []string{registry.DoorPortal, registry.DoorRegistration, registry.DoorDocuments} {
		t.Run(door, func(t *testing.T) {
			s := newOpenSite(t)
			s.config.SessionTTL = 30 * day
			s.reload()
			keys := map[string]selfKey{"first key": newSelfKey(), "second key": newSelfKey(), "keys at a URL": newSelfKey()}
			s.files.Store("/keys", keys["keys at a URL"].jwks())
			var covered, widened, stale int
			for seed := range 10 {
				m := &reviewModel{openSite: s, door: door, keys: keys, coveredPages: &covered, widenedPages: &widened, staleDecisions: &stale}
				m.run(reviewScripts(door).Example(seed))
			}
			if covered < 10 || widened < 10 || stale < 3 {
				t.Errorf("only %d pages were within a review and %d beyond one, and %d decisions outlived one", covered, widened, stale)
			}
		})
	}
}

// reviewStep is what happens before one step of a flow.
type reviewStep struct {
	review  bool     // the operator reviews the app,
	changes []string // and then the owner gives it or takes away these powers
	device  bool     // a flow that begins here is a device's, if the app can have one
	prompt  string   // or else has this parameter
}

func reviewScripts(door string) *rapid.Generator[[]reviewStep] {
	changes := slices.Concat([]string{powerWrite, powerSecondURI}, nameChoices)
	if door != registry.DoorPortal {
		changes = slices.Concat([]string{powerDevice, powerLogout, powerNoDPoP, powerNoPAR}, changes, credentialChoices)
	}
	step := rapid.Custom(func(t *rapid.T) reviewStep {
		return reviewStep{
			review:  rapid.Bool().Draw(t, "review"),
			changes: rapid.SliceOfN(rapid.SampledFrom(changes), 0, 1).Draw(t, "changes"),
			prompt:  rapid.SampledFrom([]string{"consent", ""}).Draw(t, "prompt"),
			device:  rapid.Bool().Draw(t, "device"),
		}
	})
	return rapid.SliceOfN(step, 40, 40)
}

func (m *reviewModel) run(script []reviewStep) {
	m.now = powers{"Reader": true, "no keys": true, callback: true, powerRead: true, powerNoDPoP: true, powerNoPAR: true}
	m.enter()
	var history []string
	for i, step := range script {
		if step.review {
			m.review()
		}
		for _, power := range step.changes {
			m.change(power)
		}
		flow := []func(){func() { m.begin(step) }, m.open, m.approve, m.exchange}
		flow[i%len(flow)]()
		history = append(history, fmt.Sprintf("step %d after %+v: %s", i%len(flow), step, strings.Join(m.now.all(), ", ")))
		if m.t.Failed() {
			m.t.Fatalf("after:\n%s", strings.Join(history, "\n"))
		}
	}
}

func (m *reviewModel) metadata() string {
	p := m.now
	members := map[string]any{
		"client_name": p.list(nameChoices...)[0], "redirect_uris": p.list(callback, powerSecondURI),
		"scope":                    strings.Join(p.list(powerRead, powerWrite), " "),
		"dpop_bound_access_tokens": !p[powerNoDPoP], "require_pushed_authorization_requests": !p[powerNoPAR],
	}
	if p[powerLogout] {
		members["post_logout_redirect_uris"] = []string{"https://app.example/bye"}
	}
	if p[powerDevice] {
		members["grant_types"] = []string{"authorization_code", deviceGrant}
	}
	switch credential := p.list(credentialChoices...)[0]; credential {
	case "no keys":
	case "keys at a URL":
		members["token_endpoint_auth_method"], members["jwks_uri"] = "private_key_jwt", m.host.URL+"/keys"
	default:
		members["token_endpoint_auth_method"], members["jwks"] = "private_key_jwt", json.RawMessage(m.keys[credential].jwks())
	}
	text := string(value(json.Marshal(members)))
	return text[1 : len(text)-1]
}

func (m *reviewModel) enter() {
	switch m.door {
	case registry.DoorPortal:
		m.app = m.portalApp(m.enrol(m.alice, "name", "Reader"))
	case registry.DoorRegistration:
		m.registration = m.register(m.metadata())
		m.app = m.appOf(m.registration)
	default:
		m.app = m.publish("/"+registry.NewID(), ","+m.metadata())
	}
}

// change makes one change to the registration, by the route that its owner has.
func (m *reviewModel) change(power string) {
	m.now = maps.Clone(m.now)
	for _, choices := range [][]string{nameChoices, credentialChoices} {
		if slices.Contains(choices, power) {
			delete(m.now, m.now.list(choices...)[0])
		}
	}
	m.now[power] = !m.now[power]
	before := m.trusted
	m.trusted = m.now.within(m.reviewed)
	if m.door != registry.DoorDocuments { // a stored app is held to its narrowest state since the review
		m.trusted = m.trusted && before
		if m.trusted {
			m.reviewed = m.now
		}
	}

	m.advance(time.Second) // for the limits on changes
	switch m.door {
	case registry.DoorPortal:
		fields := []string{"action", "save", "name", m.now.list(nameChoices...)[0]}
		fields = append(fields, "redirect_uris", strings.Join(m.now.list(callback, powerSecondURI), "\n"))
		if m.now[powerWrite] {
			fields = append(fields, "scope", powerWrite)
		}
		shown(m.t, m.alice.Submit(m.alice.Get(m.URL+"/developer?app="+m.app.ID), portalFields(fields...)...), 200, "are saved")
	case registry.DoorRegistration:
		r := manageRegistration(m.registration, "PUT", m.metadata())
		equal(m.t, r.Status, 200)
		if secret := r.Field("client_secret"); secret != "" {
			m.app.Secret = secret
		}
	default:
		m.publish(strings.TrimPrefix(m.app.ID, m.host.URL), ","+m.metadata())
		m.forget()
	}
}

func (m *reviewModel) review() {
	m.operate(m.app.ID, func(a *registry.App) {
		a.Name, a.RedirectURIs, a.Reviewed = m.now.list(nameChoices...)[0], m.now.list(callback, powerSecondURI), true
	})
	m.reviewed, m.trusted = m.now, true
}

// post calls a route with the credentials that the app has now.
func (m *reviewModel) post(route string, pairs ...string) *apitest.Reply {
	if key, ok := m.keys[m.now.list(credentialChoices...)[0]]; ok {
		return m.asKey(key, m.app.ID, route, pairs...)
	}
	return m.app.Post(route, pairs...)
}

// begin has the app make a request of any kind that its registration allows.
func (m *reviewModel) begin(step reviewStep) {
	scope := strings.Join(m.now.list(powerRead, powerWrite), " ")
	request := append([]string{"scope", scope, "prompt", step.prompt}, pkce...)
	switch {
	case m.now[powerDevice] && step.device:
		m.link = m.post("/device_authorization", "scope", scope).Field("verification_uri_complete")
	case m.now[powerNoPAR]:
		m.link = m.app.AuthorizeURL(request...)
	default:
		pushed := m.post("/par", append(request, "client_id", m.app.ID, "response_type", "code", "redirect_uri", callback)...)
		m.link = m.URL + "/authorize?" + apitest.Values("client_id", m.app.ID, "request_uri", pushed.Field("request_uri")).Encode()
	}
}

// open follows the app's link, which a change may have made void.
func (m *reviewModel) open() {
	reply := m.alice.SignIn(m.alice.Get(m.link))
	m.page, m.code = nil, reply.Field("code")
	if m.code != "" && !m.trusted {
		m.t.Errorf("an app beyond its review got a code with no page")
	}
	if len(reply.Scopes()) > 0 {
		m.see(reply)
	}
}

// see expects the notice on a consent page exactly when the review has ended.
func (m *reviewModel) see(page *apitest.Reply) {
	m.page, m.pageWarned = page, strings.Contains(page.Body, notReviewed)
	if m.pageWarned == m.trusted {
		m.t.Errorf("within the review is %v, and the user sees %v", m.trusted, page)
	}
	if m.trusted {
		*m.coveredPages++
	} else if m.reviewed != nil {
		*m.widenedPages++
	}
}

// approve answers the page, if one is open.
func (m *reviewModel) approve() {
	page := m.page
	if page == nil {
		return
	}
	grants := func() (n int) {
		must(m.t, m.store.Grants(m.t.Context(), m.site.now(), issuer.Filter{App: m.app.ID}, func(page []issuer.Grant) error {
			n += len(page)
			return nil
		}))
		return n
	}
	before := grants()
	reply := m.tick(page, page.Scopes()...)
	if !m.trusted && !m.pageWarned {
		*m.staleDecisions++
		if grants() > before {
			m.t.Errorf("an app beyond its review got a grant from a page with no notice")
		}
	}
	m.code = reply.Field("code")
	if len(reply.Scopes()) > 0 {
		m.see(reply)
	}
}

// exchange spends the code, since a live grant lets later requests pass with no page.
func (m *reviewModel) exchange() {
	if m.code != "" {
		m.post("/token", "grant_type", "authorization_code", "code", m.code, "redirect_uri", callback, "code_verifier", verifier)
	}
}
