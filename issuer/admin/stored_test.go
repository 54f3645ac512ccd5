package admin_test

import (
	"os"
	"testing"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

// The fixture is a dump of a registry in format 1 that has set_by_owner, and a document
// app's override with its review. Never change it.
func TestStoredOwnersSettingsAndReviewsOpen(t *testing.T) {
	run(t, func(r *rig) {
		p := r.open()
		p.exec(string(value(os.ReadFile("testdata/format1-reviews/registry.sql"))))
		p.sync()
		r.issuer.UpdateHooks(func(h *issuer.Hooks) { h.Managed = p.served })

		// The owner set id_token_alg and require_par, and the operator set require_dpop.
		client := p.updateAsOwner("client", func(a *registry.App) { a.IDTokenAlg, a.RequirePAR, a.RequireDPoP = "", false, false })
		equal(r, client.IDTokenAlg, "")
		equal(r, client.RequirePAR, false)
		equal(r, client.RequireDPoP, true)

		const id = "https://app.example/client"
		r.must(value(p.App(r.Context(), id)).Check())
		isReviewed := func(change func(*registry.App)) bool {
			document := registry.App{
				ID: id, Name: "App", Door: registry.DoorDocuments, RedirectURIs: []string{callback}, Scopes: []string{"read"},
				PostLogoutRedirectURIs: []string{"https://app.example/bye"}, Grants: []string{registry.GrantDeviceCode},
				JWKSURI: "https://app.example/keys", RequireDPoP: true,
			}
			change(&document)
			r.documents[id] = document
			return value(r.issuer.App(id)).Reviewed
		}
		equal(r, isReviewed(func(*registry.App) {}), true)
		equal(r, isReviewed(func(a *registry.App) { a.Scopes = []string{"read", "write"} }), false)
		equal(r, isReviewed(func(a *registry.App) { a.JWKSURI += "2" }), false)
		equal(r, isReviewed(func(a *registry.App) { a.RequireDPoP = false }), false)
	})
}
