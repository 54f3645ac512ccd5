package adminapi

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// readGrantQuery reads a query that must name a user, an app or both, and may have more parameters.
func readGrantQuery(c *call.Call, more ...string) (map[string]string, error) {
	query, err := readQuery(c, append([]string{"user", "app"}, more...)...)
	if err != nil {
		return nil, err
	}
	if query["user"] == "" && query["app"] == "" {
		return nil, invalid("user", "give user, app or both")
	}
	return query, nil
}

type grantsPage struct {
	Grants []issuer.Access `json:"grants"`
	Next   string          `json:"next,omitempty"`
}

// listGrants serves GET /grants, in pages by id. The store has no order, so each page walks
// all the grants that match. It keeps one more than the limit, to learn whether a next page exists.
func (s *server) listGrants(c *call.Call) error {
	query, err := readGrantQuery(c, "limit", "after")
	if err != nil {
		return err
	}
	limit, err := parseLimit(query["limit"])
	if err != nil {
		return err
	}
	after := query["after"]
	if _, err := issuer.ParseGrantID(after); err != nil && after != "" {
		return invalid("after", "use the value of `next` from the previous page")
	}
	subjects, err := s.subjectsToList(c, query["user"])
	if err != nil {
		return err
	}
	grants := []issuer.Access{}
	collect := func(grant issuer.Access) error {
		if grant.GrantID > after {
			grants = keepLowest(grants, grant, limit+1)
		}
		return nil
	}
	for _, subject := range subjects {
		if err := s.Issuer.Grants(c.Ctx, subject, query["app"], collect); err != nil {
			return err
		}
	}
	page := grantsPage{Grants: grants}
	if len(grants) > limit {
		page = grantsPage{Grants: grants[:limit], Next: grants[limit-1].GrantID}
	}
	return call.Reply(c, http.StatusOK, page)
}

// subjectsToList returns the subjects that a user's name may mean, and none for an unknown
// user. For no name it returns the empty subject, which stands for everybody.
func (s *server) subjectsToList(c *call.Call, user string) ([]string, error) {
	if user == "" {
		return []string{""}, nil
	}
	subjects, err := s.Admin.Subjects(c.Ctx, user)
	if refusal, ok := errors.AsType[*admin.Refusal](err); ok && refusal.Reason == admin.NotFound {
		return nil, nil
	}
	return subjects, err
}

// keepLowest adds a grant to a list that is sorted by id, unless the list has it already.
// The list keeps only the size lowest ids.
func keepLowest(sorted []issuer.Access, grant issuer.Access, size int) []issuer.Access {
	i, found := slices.BinarySearchFunc(sorted, grant.GrantID, func(kept issuer.Access, id string) int {
		return strings.Compare(kept.GrantID, id)
	})
	if found || i >= size {
		return sorted
	}
	return slices.Insert(sorted[:min(len(sorted), size-1)], i, grant)
}

// revokeGrants serves DELETE /grants.
func (s *server) revokeGrants(c *call.Call) error {
	query, err := readGrantQuery(c)
	if err != nil {
		return err
	}
	if _, err := s.Admin.Revoke(c.Ctx, query["user"], query["app"]); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
