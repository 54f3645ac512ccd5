package registry

import (
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/secure/precis"
	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"
)

// FoldName returns the form in which user names are compared: trimmed, in NFC,
// and without case or width. Names that are equal by RFC 8265 §3.3 have the same
// form. Unlike that profile it refuses nothing, since a name may hold spaces.
func FoldName(name string) string {
	name = foldCase(name) // This comes first, so that names which format 1 took for equal stay equal.
	key, err := precis.UsernameCaseMapped.CompareKey(name)
	if err != nil {
		key = width.Fold.String(name)
	}
	return foldCase(key)
}

// foldCase trims a name and removes its case, but keeps its width.
func foldCase(name string) string {
	name = strings.TrimSpace(name)
	if !strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII }) {
		return strings.ToLower(name)
	}
	return norm.NFC.String(cases.Fold().String(norm.NFD.String(name)))
}

// nameIndex finds users by what people type. Its keys are from [FoldName].
//
// A file of format 1 may hold twins: users whose names differ only in width. No command
// makes new ones, and each is found only by a name of the right width.
type nameIndex struct {
	first  map[string]*User   // the first user in the file with each name
	twins  map[string][]*User // all the users with a name, if there are several
	emails map[string]*User   // the user with each verified address, or nil if several have it
}

func newNameIndex() nameIndex {
	return nameIndex{first: map[string]*User{}, twins: map[string][]*User{}, emails: map[string]*User{}}
}

func (n nameIndex) add(u *User) {
	name := FoldName(u.Name)
	switch {
	case n.first[name] == nil:
		n.first[name] = u
	case n.twins[name] == nil:
		n.twins[name] = []*User{n.first[name], u}
	default:
		n.twins[name] = append(n.twins[name], u)
	}
	if !u.EmailVerified {
		return
	}
	email := FoldName(u.Email)
	if _, shared := n.emails[email]; shared {
		n.emails[email] = nil
	} else {
		n.emails[email] = u
	}
}

// sameWidth returns the user whose name differs from name in nothing but case, or nil.
func (n nameIndex) sameWidth(name string) *User {
	key := FoldName(name)
	for _, u := range append([]*User{n.first[key]}, n.twins[key]...) {
		if u != nil && foldCase(u.Name) == foldCase(name) {
			return u
		}
	}
	return nil
}

// ByName returns the user with a name as [FoldName] compares them, or nil. If
// the file has that name in several widths, the width must match too.
func (s *Users) ByName(name string) *User {
	if strings.Contains(name, ":") {
		// This names a user from another source. Folding would let a name with a wide colon match it.
		return nil
	}
	names := s.orEmpty().names
	if key := FoldName(name); names.twins[key] == nil {
		return names.first[key]
	}
	return names.sameWidth(name)
}

// ByLogin returns the user whom the sign-in form's first field means, or nil: the
// one with that name, or else the only one who has it as a verified address.
func (s *Users) ByLogin(login string) *User {
	if u := s.ByName(login); u != nil {
		return u
	}
	return s.orEmpty().names.emails[FoldName(login)]
}
