// Package userimport reads lists of users from htpasswd files, CSV files and Keycloak's realm exports.
package userimport

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// maxProblems is how many faulty lines an error lists.
const maxProblems = 20

// Options say what a file cannot say about itself.
type Options struct {
	Encoding string            // the code page of a file that is not Unicode
	Columns  map[string]string // the field that a CSV heading stands for, or "-" to ignore the column
}

// Entry is a user to add.
type Entry struct {
	Line     int
	User     *registry.User // It has no ID unless the file gives one.
	Password string         // It is still to be hashed, and is set only if the user has no PasswordHash.
}

// List is what a file holds.
type List struct {
	Entries []Entry
	Notes   []string // what was passed over or lost, for the operator to see

	existing   *registry.Users
	lineOfName map[string]int // by the folded name
	lineOfID   map[string]int
	problems   []string
	groups     [groupCount][]string // the users whom each note will name
}

var (
	jsonSyntax = regexp.MustCompile(`^\s*(\[\s*)?\{\s*"`)
	ldifSyntax = regexp.MustCompile(`(?m)^dn::? `)
)

const convertToCSV = "turn it into CSV with the headings username and password_hash"

// Read returns the users in a file, provided that every one of them can be added
// to existing. Otherwise its error lists the lines at fault. It quotes no password.
func Read(data []byte, o Options, existing *registry.Users) (*List, error) {
	l := &List{existing: existing, lineOfName: map[string]int{}, lineOfID: map[string]int{}}
	text, err := l.decode(data, o.Encoding)
	if err != nil {
		return nil, err
	}
	if err := l.readText(text, o.Columns); err != nil {
		return nil, err
	}
	switch n := len(l.problems); {
	case n > maxProblems:
		return nil, fmt.Errorf("%s\nand %d more lines", strings.Join(l.problems[:maxProblems], "\n"), n-maxProblems)
	case n > 0:
		return nil, errors.New(strings.Join(l.problems, "\n"))
	case len(l.Entries) == 0:
		return nil, errors.New("it lists no users; is it the right file?")
	}
	l.noteGroups()
	return l, nil
}

// readText recognises the file's format and reads it. It returns an error only for a fault of the whole file.
func (l *List) readText(text []byte, columns map[string]string) error {
	if jsonSyntax.Match(text) {
		if len(columns) > 0 {
			return errors.New("this is JSON, and --column applies only to CSV; leave it out")
		}
		return l.readKeycloak(text)
	}
	if t := findTable(text, columns); t != nil {
		return l.readTable(t, columns)
	}
	switch {
	case ldifSyntax.Match(text):
		return errors.New("this is LDIF; " + convertToCSV)
	case htpasswdSyntax.Match(text):
		l.readHtpasswd(text)
	case len(bytes.TrimSpace(text)) > 0:
		return errors.New("this is neither htpasswd (name:hash lines) nor CSV with a header row; that row needs the headings " +
			"username and password (or password_hash), or else --column HEADING=FIELD for yours")
	}
	return nil
}

// add appends an entry to the list, or else notes what is wrong with it.
func (l *List) add(e Entry) {
	// A table that was made from Keycloak's data shows a service account only by its name.
	if e.Password == "" && e.User.PasswordHash == "" && strings.HasPrefix(e.User.Name, serviceAccountPrefix) {
		l.mention(serviceAccounts, e.User.Name)
		return
	}
	// A hash that cannot be imported stays as it is, and check reports it.
	if hash, err := registry.ImportHash(e.User.PasswordHash); err == nil {
		e.User.PasswordHash = hash
	}
	if err := l.check(e); err != nil {
		l.fail(e.Line, err)
		return
	}
	l.lineOfName[registry.FoldName(e.User.Name)] = e.Line
	l.lineOfID[e.User.ID] = e.Line
	l.Entries = append(l.Entries, e)
}

// check fails if an entry is invalid, or clashes with an earlier line or an existing user.
func (l *List) check(e Entry) error {
	u := *e.User
	if line := l.lineOfName[registry.FoldName(u.Name)]; line > 0 {
		return fmt.Errorf("the name %q is on line %d too, and neither case nor width makes a difference; keep one", u.Name, line)
	}
	if u.ID == "" {
		u.ID = registry.NewID() // Only this copy gets it, since a user without an id is not valid.
	} else if line := l.lineOfID[u.ID]; line > 0 {
		return fmt.Errorf("the id %q is on line %d too; every user needs their own", u.ID, line)
	}
	if err := l.existing.Admits(&u); err != nil {
		return err
	}
	switch {
	case e.Password == "" && u.PasswordHash == "":
		return fmt.Errorf("%q has no password; give one, or remove the line", u.Name)
	case e.Password != "" && u.PasswordHash != "":
		return fmt.Errorf("%q has both a password and a hash; keep one", u.Name)
	case e.Password != "":
		return registry.ValidPassword(e.Password)
	}
	return nil
}

// fail notes a fault in one line. Reading goes on, so that the operator learns of all the faults at once.
func (l *List) fail(line int, err error) {
	l.problems = append(l.problems, fmt.Sprintf("line %d: %v", line, err))
}

func (l *List) notef(format string, args ...any) {
	l.Notes = append(l.Notes, fmt.Sprintf(format, args...))
}

// tidy trims a cell, removes the invisible characters that come with pasted text, and normalises it to NFC.
func tidy(s string) string {
	s = strings.TrimSpace(strings.Trim(strings.TrimSpace(s), "\uFEFF\u200B"))
	return norm.NFC.String(strings.ReplaceAll(s, "\u00a0", " "))
}
