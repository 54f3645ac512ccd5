package registry

import (
	"fmt"
	"slices"

	"go.yaml.in/yaml/v4"

	"github.com/tokenmint/tokenmint/issuer/registry/internal/passhash"
	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

// Users is the content of users.yaml. It is immutable and safe for concurrent use.
// A nil *Users has no users.
type Users struct {
	all       []*User
	names     nameIndex
	byKey     map[UserKey]*User // holds nil for the id of a removed user
	passwords passhash.Verifier
}

type usersFile struct {
	Version    int      `yaml:"version"`
	Users      []*User  `yaml:"users"`
	RemovedIDs []string `yaml:"removed_ids"`
}

// ParseUsers reads users.yaml. No data means no users.
func ParseUsers(data []byte) (*Users, error) {
	var users *Users
	err := yamlfile.ReadList(data, "users", func(root *yaml.Node) (func(*yaml.Node) error, error) {
		var head usersFile
		err := readHead(root, &head)
		users = newUsers(head.RemovedIDs)
		readUser := func(n *yaml.Node) error { return readEntry(n, "a user", users.add) }
		return readUser, err
	})
	if err != nil {
		return nil, yamlfile.InFile(UsersFile, err)
	}
	return users, nil
}

func newUsers(removedIDs []string) *Users {
	s := &Users{names: newNameIndex(), byKey: map[UserKey]*User{}}
	for _, id := range removedIDs {
		s.byKey[KeyOf(id)] = nil
	}
	return s
}

func (s *Users) orEmpty() *Users {
	if s == nil {
		return &Users{}
	}
	return s
}

// add checks a user, and puts them in the table. Unlike [Users.Admits], it accepts a name
// that differs from another only in width, since an existing file may hold such names.
func (s *Users) add(u *User) error {
	if err := s.checkNew(u, s.names.sameWidth(u.Name)); err != nil {
		return err
	}
	if u.PasswordHash == "" {
		return fieldf("password_hash", "the user %q has none; add users with `tokenmint users add`, "+
			"or give an argon2id, bcrypt or PBKDF2 hash", u.Name)
	}
	if err := s.passwords.Add(u.PasswordHash); err != nil {
		return field("password_hash", err)
	}
	s.all = append(s.all, u)
	s.byKey[KeyOf(u.ID)] = u
	s.names.add(u)
	return nil
}

// Admits checks whether a user could be added. It fails if [User.Check] does, or if the
// user's name or id is taken.
func (s *Users) Admits(u *User) error {
	s = s.orEmpty()
	return s.checkNew(u, s.names.first[FoldName(u.Name)])
}

// checkNew checks a user who is to be added. namesake is the user who has their name already, or nil.
func (s *Users) checkNew(u, namesake *User) error {
	if err := u.Check(); err != nil {
		return err
	}
	if namesake != nil {
		return fieldf("name", "there is a user %q already; choose another name", namesake.Name)
	}
	other, taken := s.byKey[KeyOf(u.ID)]
	switch {
	case other != nil:
		return fieldf("id", "%q is the id of %q already; use a fresh one, such as %s", u.ID, other.Name, NewID())
	case taken:
		return fieldf("id", "%q was the id of a removed user, and APIs may still know them by it; "+
			"use a fresh one, such as %s", u.ID, NewID())
	}
	return nil
}

// ByKey returns the user whose id has a key, or nil.
func (s *Users) ByKey(key UserKey) *User { return s.orEmpty().byKey[key] }

// All returns the users in the order of the file. The caller must not change them.
func (s *Users) All() []*User { return slices.Clip(s.orEmpty().all) }

// AddUsers returns users.yaml with more users. Like every edit it keeps the
// file's comments, and fails rather than return a file that [ParseUsers] would refuse.
func AddUsers(data []byte, users ...*User) ([]byte, error) {
	if len(users) <= 1 {
		return checkAndAppend(data, users, users)
	}
	// An edit takes much memory for each user, so it adds only the last one. The others are then written in front of that.
	last := len(users) - 1
	edited, err := checkAndAppend(data, users, users[last:])
	if err != nil {
		return nil, err
	}
	if whole, ok := yamlfile.InsertBeforeLast(edited, "users", users[last].ID, users[:last]); ok {
		return whole, nil
	}
	return checkAndAppend(data, users, users)
}

// checkAndAppend fails unless all of checked can be added to users.yaml. It returns the file with those in appended.
func checkAndAppend(data []byte, checked, appended []*User) ([]byte, error) {
	return editUsers(data, "", func(f *usersFile, all *Users) error {
		for _, u := range checked {
			if err := all.Admits(u); err != nil {
				return err
			}
			if err := all.add(u); err != nil {
				return err
			}
		}
		f.Users = append(f.Users, appended...)
		return nil
	})
}

// UpdateUser returns users.yaml with the changes that change makes to one user.
func UpdateUser(data []byte, id string, change func(*User) error) ([]byte, error) {
	return editUsers(data, id, func(f *usersFile, all *Users) error {
		i := slices.IndexFunc(f.Users, func(u *User) bool { return u.ID == id })
		if i < 0 {
			return fmt.Errorf("no user has the id %q", id)
		}
		if err := change(f.Users[i]); err != nil {
			return err
		}
		return all.checkReplacement(all.ByKey(KeyOf(id)), f.Users[i], f.RemovedIDs)
	})
}

// checkReplacement fails unless changed can take the place of old among the other users.
func (s *Users) checkReplacement(old, changed *User, removedIDs []string) error {
	others := newUsers(removedIDs)
	for _, other := range s.all {
		if other == old {
			continue
		}
		if err := others.add(other); err != nil {
			return err
		}
	}
	if changed.Name != old.Name {
		if err := others.Admits(changed); err != nil {
			return err
		}
	}
	return others.add(changed)
}

// RemoveUser returns users.yaml without a user. It records the user's id there, so
// that nobody gets it again.
func RemoveUser(data []byte, id string) ([]byte, error) {
	return editUsers(data, id, func(f *usersFile, _ *Users) error {
		if i := slices.IndexFunc(f.Users, func(u *User) bool { return u.ID == id }); i >= 0 {
			f.Users = slices.Delete(f.Users, i, i+1)
			f.RemovedIDs = append(f.RemovedIDs, id)
		}
		return nil
	})
}

// editUsers applies change to users.yaml. To keep that quick in a long file, f may be an
// excerpt that has only the user with id. So change must check its work against all, which
// is a table of the whole file that it may alter.
func editUsers(data []byte, id string, change func(f *usersFile, all *Users) error) ([]byte, error) {
	all, err := ParseUsers(data)
	if err != nil {
		return nil, err
	}
	part, join := yamlfile.Excerpt(data, "users", id)
	part, err = edit(UsersFile, part, ParseUsers, func(f *usersFile) error {
		f.Version = fileVersion
		return change(f, all)
	})
	if err != nil {
		return nil, err
	}
	return join(part)
}
