package auditlog

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/transfer"
	"github.com/tokenmint/tokenmint/keys"
)

// clockSlack is how long before a backup an event may be dated and still be missing from it. Clocks differ, and a
// replay is logged before its grant ends. It applies only to events that do no harm when they are repeated needlessly.
const clockSlack = 5 * time.Second

// Changes is what the logs say was withdrawn after a backup began.
type Changes struct {
	Apps  map[string]*EntryChange // by app id
	Users map[string]*EntryChange // by sub

	RevokedKeys map[string]bool // by kid
	SecretID    string          // names the keyring's latest secret, if `keys revoke --all` has replaced it

	// Events counts the revocations, replays and sign-outs.
	Events int

	// Unreadable has a sentence for each place at which the logs may hide a revocation.
	Unreadable []string

	tokens    map[string]time.Time         // by jti
	grants    map[issuer.GrantID]time.Time // the grants that ended, and when
	holders   map[holder]time.Time         // when all of a holder's grants last ended
	signIns   map[signIn]time.Time         // the sign-ins that ended, and when
	lastEnded map[string]time.Time         // by sub, the time of the last event that named the sign-in which ended
	issued    []event                      // the approvals and token exchanges
}

// holder is a user, an app, or a user's connection to an app.
type holder struct{ subject, app string }

// signIn is one sign-in of a user or, with no id, all that began before some time.
type signIn struct{ subject, id string }

// EntryChange is what became of an app or a user.
type EntryChange struct {
	Removed    bool
	Disabled   bool // as the last change left it
	Unreviewed bool // as the last change left it

	// NewSecret says that the app's secret or the user's password was replaced. No log has the new one.
	NewSecret bool
}

// Read returns the changes that logs have from the time at which a backup began. The logs may overlap and be in any order.
func Read(ctx context.Context, paths []string, began time.Time) (*Changes, error) {
	c := &Changes{
		Apps:        map[string]*EntryChange{},
		Users:       map[string]*EntryChange{},
		RevokedKeys: map[string]bool{},
		tokens:      map[string]time.Time{},
		grants:      map[issuer.GrantID]time.Time{},
		holders:     map[holder]time.Time{},
		signIns:     map[signIn]time.Time{},
		lastEnded:   map[string]time.Time{},
	}
	var events []event
	for _, path := range paths {
		warning, err := readFile(ctx, path, func(e event) {
			if h, known := handlers[e.Name]; known && !e.Time.Before(began.Add(-h.slack)) {
				events = append(events, e)
			}
		})
		if err != nil {
			return nil, err
		}
		if warning != "" {
			c.Unreadable = append(c.Unreadable, warning)
		}
	}
	slices.SortStableFunc(events, func(a, b event) int { return a.Time.Compare(b.Time) })
	for _, e := range events {
		if !handlers[e.Name].apply(c, e) {
			c.Unreadable = append(c.Unreadable,
				fmt.Sprintf("the %s event of %s does not say what it is about", e.Name, e.Time.Format(time.RFC3339)))
		}
	}
	return c, nil
}

// handler takes one kind of event, in the order of time. Its apply reports whether the event had the attributes that it needs.
type handler struct {
	apply func(*Changes, event) bool
	slack time.Duration
}

var handlers = map[string]handler{
	"revocation":          {(*Changes).revocation, clockSlack},
	"replay":              {(*Changes).revocation, clockSlack},
	"sign_in_ended":       {(*Changes).signInEnded, 2 * clockSlack}, // It must not be missed where its sign_out is seen.
	"sign_out":            {(*Changes).signOut, clockSlack},
	"consent":             {(*Changes).issue, clockSlack},
	"exchange":            {(*Changes).issue, clockSlack},
	"key_change":          {(*Changes).keyChange, clockSlack},
	"keys_replaced":       {(*Changes).keysReplaced, 0},
	"app_changed":         {(*Changes).appChange, 0},
	"app_removed":         {(*Changes).appChange, 0},
	"app_secret_replaced": {(*Changes).appChange, 0},
	"user_changed":        {(*Changes).userChange, 0},
	"user_removed":        {(*Changes).userChange, 0},
}

// revocation takes the narrowest thing that the event names. Its other attributes only say whose that was.
func (c *Changes) revocation(e event) bool {
	switch {
	case e.TokenID != "":
		c.tokens[e.TokenID] = e.Time
	case e.GrantID != "":
		id, err := issuer.ParseGrantID(e.GrantID)
		if err != nil {
			return false
		}
		c.grants[id] = e.Time
	case e.Name == "replay", e.Subject == "" && e.App == "":
		return false
	default:
		c.holders[holder{subject: e.Subject, app: e.App}] = e.Time
		if e.App == "" {
			c.signIns[signIn{subject: e.Subject}] = e.Time
		}
	}
	c.Events++
	return true
}

func (c *Changes) signInEnded(e event) bool {
	if e.Subject == "" {
		return false
	}
	c.signIns[signIn{subject: e.Subject, id: e.SignInID}] = e.Time
	c.lastEnded[e.Subject] = e.Time
	c.Events++
	return true
}

// signOut needs to do nothing if a sign_in_ended has just named the sign-in. Earlier
// releases log none, and then all that the user had at the time must end.
func (c *Changes) signOut(e event) bool {
	if e.Subject == "" {
		return false
	}
	if e.Time.Sub(c.lastEnded[e.Subject]) > time.Second {
		c.signIns[signIn{subject: e.Subject}] = e.Time
		c.Events++
	}
	return true
}

func (c *Changes) issue(e event) bool {
	c.issued = append(c.issued, e)
	return true
}

func (c *Changes) keyChange(e event) bool {
	if e.KeyState == string(keys.Revoked) {
		c.RevokedKeys[e.KeyID] = true
	}
	return e.KeyID != ""
}

func (c *Changes) keysReplaced(e event) bool {
	c.SecretID = e.SecretID
	return e.SecretID != ""
}

func (c *Changes) appChange(e event) bool { return changeEntry(c.Apps, e.App, e) }

func (c *Changes) userChange(e event) bool { return changeEntry(c.Users, e.Subject, e) }

func changeEntry(entries map[string]*EntryChange, id string, e event) bool {
	if id == "" {
		return false
	}
	if entries[id] == nil {
		entries[id] = &EntryChange{}
	}
	entry := entries[id]
	switch e.Name {
	case "app_removed", "user_removed":
		*entry = EntryChange{Removed: true}
	case "app_secret_replaced":
		entry.NewSecret = true
	default:
		entry.Disabled = e.Disabled
		entry.Unreviewed = !e.Reviewed
		entry.NewSecret = entry.NewSecret || e.PasswordChanged
	}
	return true
}

// Filter takes the grants that have ended out of a page of the backup. Call it for every page, and then call [Changes.Repeat].
func (c *Changes) Filter(page *transfer.Page, now time.Time) {
	page.Grants = slices.DeleteFunc(page.Grants, func(g issuer.Grant) bool {
		if _, ended := c.grants[g.ID]; ended {
			return true
		}
		_, hasLiveTokens := g.Revocation(now)
		return c.endWithHolder(g.ID, holder{subject: g.Subject, app: g.App}, time.UnixMilli(g.Created), hasLiveTokens)
	})
}

// endWithHolder reports whether a grant that existed at a time has since ended with all of its user's or its app's.
// If so, it notes the grant for the revocation list. An app may have a great many grants, and its cut-off covers all of their
// tokens but the exchanged ones, so those grants are noted only if mayBeExchanged is true.
func (c *Changes) endWithHolder(id issuer.GrantID, h holder, existed time.Time, mayBeExchanged bool) (ended bool) {
	for _, revoked := range []holder{h, {subject: h.subject}, {app: h.app}} {
		at, found := c.holders[revoked]
		if !found || at.Before(existed) {
			continue
		}
		ended = true
		if (revoked.subject != "" || mayBeExchanged) && at.After(c.grants[id]) {
			c.grants[id] = at
		}
	}
	return ended
}
