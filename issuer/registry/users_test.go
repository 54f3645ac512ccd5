package registry

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/secure/precis"
)

func TestNamesThatRFC8265EquatesAreEqual(t *testing.T) {
	t.Parallel()
	for r := rune(0); r <= 0xFFFF; r++ {
		if r == 0x3400 {
			r = 0xF900 // past the ideographs and syllables, which map to themselves
		}
		for _, name := range []string{string(r), "ｶ" + string(r)} {
			if key, err := precis.UsernameCaseMapped.CompareKey(name); err == nil && FoldName(key) != FoldName(name) {
				t.Fatalf("%+q and %+q differ", name, key)
			}
		}
	}
	for typed, name := range map[string]string{"ａｌｉｃｅ": "Alice", "Ｍａｒｙ\u3000Ａｎｎ": "mary ann", "STRASSE": "straße"} {
		if FoldName(typed) != FoldName(name) {
			t.Errorf("%q and %q differ", typed, name)
		}
	}
}

func entry(id, name, more string) string {
	return fmt.Sprintf("  - {id: %s, name: %s, password_hash: '%s', %s}\n", id, name, djangoHash, more)
}

func TestTwinsOfFormat1(t *testing.T) {
	for _, start := range []string{"version: 1\nusers:\n", string(manyUsers(300))} {
		data := []byte(start + entry("wide", "ａｌｉｃｅ", "") + entry("narrow", "alice", "") + entry("b", "bob", "") + entry("c", "carol", ""))
		data = must(UpdateUser(data, "wide", func(u *User) error { u.FullName = "Alice"; return nil }))
		data = must(AddUsers(data, &User{ID: "d", Name: "dave", PasswordHash: cheapHash}))
		users := must(ParseUsers(data))
		for name, want := range map[string]string{"ＡＬＩＣＥ": "wide", "Alice": "narrow", "ａlice": "", "ｂｏｂ": "b"} {
			if u := users.CheckPassword(name, samplePassword); (u == nil) != (want == "") || u != nil && u.ID != want {
				t.Errorf("%s signs in as %+v", name, u)
			}
		}
		for _, name := range []string{"ｂｏｂ", "ａlice", "BOB"} {
			u := &User{ID: "new", Name: name, PasswordHash: cheapHash}
			wantError(t, name, users.Admits(u), "already")
			_, err := AddUsers(data, u)
			wantError(t, name, err, "already")
			_, err = UpdateUser(data, "c", func(u *User) error { u.Name = name; return nil })
			wantError(t, name, err, "already")
		}
	}
}

// Otherwise revoking the outside user would succeed, and revoke the wrong one.
func TestAWideColonNamesNoOutsideUser(t *testing.T) {
	users := must(ParseUsers([]byte("version: 1\nusers:\n" + entry("a", "proxy：alice", ""))))
	if outside, own := users.ByName("proxy:alice"), users.ByName("Proxy：Alice"); outside != nil || own == nil {
		t.Errorf("found %+v and %+v", outside, own)
	}
}

func TestByLogin(t *testing.T) {
	verified := func(address string) string { return "email_verified: true, email: " + address }
	users := must(ParseUsers([]byte("version: 1\nusers:\n" +
		entry("a", "a", verified("A@example.com")) + entry("claims-a", "b", "email: a@example.com") + entry("c", "c", "email: c@example.com") +
		entry("d", "d", verified("shared@example.com")) + entry("e", "e", "disabled: true, "+verified("Shared@example.com")) +
		entry("f", "f", verified("shared@example.com")) + entry("g", "g", verified("h@example.com")) + entry("h", "h@example.com", ""))))
	for login, want := range map[string]string{
		" a@EXAMPLE.com": "a", "ａ＠example.com": "a", "c@example.com": "", "shared@example.com": "", "h@example.com": "h", "": "",
	} {
		if u := users.ByLogin(login); (u == nil) != (want == "") || u != nil && u.ID != want {
			t.Errorf("%q means %+v", login, u)
		}
	}
}

func TestEditsOfALongFile(t *testing.T) {
	const id = "id00000000000150"
	data := bytes.ReplaceAll(manyUsers(300), []byte("\n  "), []byte("\n")) // as PyYAML indents
	added := must(AddUsers(data, &User{ID: "new", Name: "new", PasswordHash: cheapHash}))
	if !bytes.HasPrefix(added, data) || must(ParseUsers(added)).ByName("new") == nil {
		t.Errorf("adding gave ...%s", added[len(added)-400:])
	}
	updated := must(UpdateUser(data, id, func(u *User) error { u.Email = "x@example.com"; return nil }))
	if string(updated) != strings.Replace(string(data), "user150@", "x@", 1) {
		t.Error("an update changed more or less than the address")
	}
	removed := must(RemoveUser(must(RemoveUser(bytes.TrimSpace(data), id)), "id00000000000299"))
	if users := must(ParseUsers(removed)); len(users.All()) != 298 || users.ByName("user150") != nil {
		t.Errorf("%d users are left", len(users.All()))
	}
	for u, want := range map[*User]string{{ID: id, Name: "x"}: "removed user", {ID: "id00000000000000", Name: "x"}: "id of \"user0\"", {ID: "x", Name: "USER0"}: "already"} {
		u.PasswordHash = cheapHash
		_, err := AddUsers(removed, u)
		wantError(t, u.ID, err, want)
	}
}
