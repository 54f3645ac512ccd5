package backupfile

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/admin"
	"github.com/tokenmint/tokenmint/issuer/registry"
	"github.com/tokenmint/tokenmint/issuer/transfer"
	"github.com/tokenmint/tokenmint/revocation"
)

// The fixture holds these values. It was written once, and must stay readable.
const fixture = "testdata/v1/every-record.backup"

var (
	header = Header{Installation: "abc", Began: time.Date(2026, 3, 1, 10, 0, 0, 5e6, time.UTC), UpstreamIssuer: "https://id.example"}
	file   = File{Name: "restored/logo.png", Content: []byte("\x89PNG\r\n"), Settings: []string{"platform_logo"}, Outside: true}
	app    = admin.StoredApp{ID: "shop", Name: "商店 <1>", Owner: "o", Door: "portal", UnusedSince: new(int64(7)), Record: `{"app_id":"shop"}`}
	user   = registry.KeyOf("alice")
	page   = transfer.Page{
		Grants: []issuer.Grant{{
			GrantRef: issuer.GrantRef{User: user, ID: issuer.GrantID{1, 2}}, App: "shop", Subject: "latin \xe9", Scope: "read write",
			Resources: "https://api.example", Profile: "{\"name\":\"a\u2028\"}", Stamp: issuer.Stamp{3}, AuthTime: 4, Generation: 5,
			Attempt: math.MaxUint64, Created: 6, Spent: 7, Expires: 8, AccessExpires: 9, Ended: true,
		}},
		Declined: []transfer.Declined{{Key: transfer.DeclinedKeyOf(user, "shop"), Scope: `write\7`, Until: 10}},
		SignOuts: []transfer.SignOut{{User: user, ID: "ABC", Ended: 11}},
		Values: []transfer.Value{{
			Key: issuer.ValueKey{4}, Counted: true,
			Value: issuer.Value{Attempt: 12, Expires: 13, Group: "\x00", Data: "\xff\n", Result: "plain"},
		}},
		Revocations: []revocation.Entry{{Kind: revocation.App, ID: "shop", Before: 14, Until: 15}},
	}
)

func create(t *testing.T, f File) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "backup")
	if _, err := Create(path, header, func(w *Writer) error { return errors.Join(w.File(f), w.App(app), w.Page(page)) }); err != nil {
		t.Fatal(err)
	}
	return path
}

func open(t *testing.T, path string) (*Reader, error) {
	r, err := Open(t.Context(), path, func(Counts) {})
	if err == nil {
		t.Cleanup(func() { r.Close() })
	}
	return r, err
}

func TestEveryRecordIsReadBack(t *testing.T) {
	for _, path := range []string{create(t, file), fixture} {
		r, err := open(t, path)
		if err != nil {
			t.Fatal(err)
		}
		got := []any{r.Header, r.Files, r.Counts}
		err = errors.Join(
			r.Apps(t.Context(), func(a admin.StoredApp) error { got = append(got, a); return nil }),
			r.Pages(t.Context(), func(p transfer.Page) error { got = append(got, p); return nil }))
		want := []any{header, []File{file}, Counts{Files: 1, Apps: 1, Grants: 1, Records: 5}, app, page}
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v\n got %+v\nwant %+v", path, err, got, want)
		}
	}
}

// A field that is added to one of these types must be added to the format too.
func TestTheFormatHasEveryField(t *testing.T) {
	for want, value := range map[int]any{15: issuer.Grant{}, 6: app, 5: page, 4: revocation.Entry{}} {
		if got := reflect.TypeOf(value).NumField(); got != want {
			t.Errorf("%T has %d fields", value, got)
		}
	}
}

func TestCutsAndChangedBytesAreRefused(t *testing.T) {
	data, err := os.ReadFile(fixture)
	if err != nil {
		t.Fatal(err)
	}
	whole := string(data)
	path := filepath.Join(t.TempDir(), "backup")
	refuses := func(content, message string) {
		t.Helper()
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := open(t, path); err == nil || !strings.Contains(err.Error(), message) {
			t.Fatalf("got %v, want %q, for:\n%s", err, message, content)
		}
	}
	for i := len(whole) - 1; i >= 0; i -= 3 {
		refuses(whole[:i], "cut short")
		refuses(whole[:i]+string([]byte{whole[i] ^ 1})+whole[i+1:], "damaged")
	}
	refuses(whole+whole, "follows its end")
	refuses(strings.ReplaceAll(whole, "\n", "\r\n"), "line ends")
	refuses(strings.Replace(whole, "1", "2", 1), "format version 2")
}

func TestNoNameLeavesTheFolder(t *testing.T) {
	for _, name := range []string{"", ".", "..", "../x", "a/../../x", "/etc/x", `..\x`, "a//b", "a/", "x\x00"} {
		if _, err := open(t, create(t, File{Name: name})); err == nil {
			t.Errorf("%q was accepted", name)
		}
	}
}

func TestAFailedBackupLeavesNothingAndReplacesNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "backup")
	_, err := Create(path, header, func(*Writer) error { return os.ErrClosed })
	if left, _ := os.ReadDir(filepath.Dir(path)); err == nil || len(left) > 0 {
		t.Errorf("got %v, and the files %v", err, left)
	}
	_, err = Create(path, header, func(*Writer) error { return os.WriteFile(path, []byte("another's"), 0o600) })
	if content, _ := os.ReadFile(path); err == nil || string(content) != "another's" {
		t.Errorf("got %v, and the content %q", err, content)
	}
}
