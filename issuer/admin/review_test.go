package admin_test

import (
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
)

func TestARenameEndsAReviewUnlessItIsGivenAgain(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		p.add("app", registry.DoorPortal)
		equal(r, value(p.update("app", review)).Reviewed, true)
		equal(r, value(p.update("app", func(a *registry.App) { a.Name, a.Reviewed = "Renamed", true })).Reviewed, true)
		equal(r, value(p.update("app", func(a *registry.App) { a.Name = "Another" })).Reviewed, false)
	})
}

func TestAnOwnerKeepsAReviewOnlyByNarrowing(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		p.add("app", registry.DoorPortal)
		equal(r, p.updateAsOwner("app", review).Reviewed, false)
		value(p.update("app", review))
		equal(r, p.updateAsOwner("app", func(a *registry.App) { a.RequirePAR = true }).Reviewed, true)
		equal(r, p.updateAsOwner("app", func(a *registry.App) { a.Scopes = []string{"read", "write"} }).Reviewed, false)
	})
}

func TestAnOwnerCannotUndoTheOperatorsSettings(t *testing.T) {
	run(t, func(r *rig) {
		p := r.start()
		p.add("app", registry.DoorRegistration)
		p.updateAsOwner("app", func(a *registry.App) { a.RequireDPoP, a.RequirePAR = true, true })
		value(p.update("app", func(a *registry.App) { a.RequireDPoP = true }))
		app := p.updateAsOwner("app", func(a *registry.App) { a.RequireDPoP, a.RequirePAR = false, false })
		equal(r, app.RequireDPoP, true)
		equal(r, app.RequirePAR, false)
	})
}

func TestADocumentsReviewRecordsWhatItSays(t *testing.T) {
	run(t, func(r *rig) {
		const id = "https://app.example/client"
		p := r.start()
		r.refused(errorOf(p.update(id, review)), admin.Invalid, "reviewed") // It cannot be fetched yet.
		r.documents.publish(id, "read")
		r.refused(errorOf(p.update(id, func(a *registry.App) { a.Reviewed = true })), admin.Invalid, "redirect_uris")
		r.refused(errorOf(p.update(id, func(a *registry.App) { review(a); a.Name = "Another" })), admin.Invalid, "name")
		r.refused(errorOf(p.update(id, func(a *registry.App) { a.RateLimit = 1 })), admin.Invalid, "")
		r.refused(errorOf(p.update("https://app.example", review)), admin.Invalid, "reviewed")
		equal(r, strings.Join(value(p.update(id, review)).Scopes, " "), "read")

		r.grant("alice", id)
		value(p.Remove(r.Context(), admin.Ref{ID: id}))
		equal(r, p.has(id), false)
		equal(r, r.holders(), id)
	})
}
