package userimport

import (
	"fmt"
	"strings"
)

// group is a set of users whom an import leaves out, or who lose something by it. Each gets one note that names them all.
type group int

const (
	serviceAccounts group = iota
	withoutPassword
	withTemporaryPassword
	withSecondFactor
	groupCount
)

var groupHeadings = [groupCount]string{
	serviceAccounts:       "These service accounts are left out; register an app with the client credentials grant for each:",
	withoutPassword:       "These users are left out, because they have no password:",
	withTemporaryPassword: "Warning: these users had to change their password, and nothing here makes them do so:",
	withSecondFactor:      "Warning: Tokenmint has no second factor, so the password alone now signs these users in:",
}

// mention puts a user in a group's note, with any details.
func (l *List) mention(g group, name string, details ...string) {
	line := fmt.Sprintf("  %q", name)
	if len(details) > 0 {
		line += fmt.Sprintf(" %q", details)
	}
	l.groups[g] = append(l.groups[g], line)
}

// noteGroups adds a note for each group that has users.
func (l *List) noteGroups() {
	for g, lines := range l.groups {
		if len(lines) > 0 {
			l.notef("%s\n%s", groupHeadings[g], strings.Join(lines, "\n"))
		}
	}
}
