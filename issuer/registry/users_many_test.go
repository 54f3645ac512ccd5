package registry

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

const manyHash = "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$MDEyMzQ1Njc4OWFiY2RlZg"

func awkwardUsers(t *testing.T, prefix string, n int) []*User {
	t.Helper()
	awkward := []string{"- id: x", "007", "# no", "null", "张三", "&a |", "'"}
	claim, err := ClaimValue(`["a\n- b",{"c":1}]`)
	if err != nil {
		t.Fatal(err)
	}
	users := make([]*User, n)
	for i := range users {
		name := fmt.Sprint(prefix, i)
		users[i] = &User{ID: name, Name: name, PasswordHash: manyHash, FullName: awkward[i%len(awkward)], Claims: Claims{"roles": claim}}
	}
	return users
}

// Adding users in batches gives what one edit of them all gives, whatever the file's layout.
func TestAddingManyUsersMatchesOneEdit(t *testing.T) {
	const entry = `{id: a, name: a, password_hash: "` + manyHash + `"}`
	long, err := checkAndAppend(nil, nil, awkwardUsers(t, "old", 300))
	if err != nil {
		t.Fatal(err)
	}
	users := awkwardUsers(t, "new", 450)
	for name, c := range map[string]struct {
		file    string
		batched bool
	}{
		"no file":       {"", true},
		"empty list":    {"# About\nversion: 1\nusers: []\n", true},
		"comments":      {"version: 1\nusers:\n  # First\n  - " + entry + "\n  # Below\n\n# Gone\nremoved_ids: [z]\n", true},
		"CRLF":          {"version: 1\r\nusers:\r\n- " + entry, true},
		"long":          {string(long) + "# The end\n", true},
		"long, flush":   {strings.ReplaceAll(string(long), "\n  ", "\n") + "removed_ids: [z]\n", true},
		"brackets":      {"version: 1\nusers: [" + entry + "]\n", false},
		"JSON style":    {"{version: 1, users: [" + entry + "]}", false},
		"commented key": {"version: 1\nusers: # staff\n  - " + entry + "\n", false},
	} {
		got, err := AddUsers([]byte(c.file), users...)
		want, wantErr := checkAndAppend([]byte(c.file), users, users)
		if err != nil || wantErr != nil || string(got) != string(want) {
			t.Errorf("%s: the files differ, with the errors %v and %v", name, err, wantErr)
			continue
		}
		parsed, err := ParseUsers(got)
		if all := parsed.All(); err != nil || !reflect.DeepEqual(all[len(all)-len(users):], users) {
			t.Errorf("%s: the users cannot be read back: %v", name, err)
		}
		if _, batched := yamlfile.InsertBeforeLast(got, "users", "new449", users[:1]); batched != c.batched {
			t.Errorf("%s: batched is %v", name, batched)
		}
	}
}

func TestAddingManyUsersChecksEach(t *testing.T) {
	users := awkwardUsers(t, "u", 3)
	users[1].Name = "U0"
	if _, err := AddUsers(nil, users...); err == nil || !strings.Contains(err.Error(), `"u0" already`) {
		t.Errorf("got %v", err)
	}
}
