package auditlog

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/issuer/transfer"
)

var began = time.Date(2026, 3, 1, 10, 0, 0, 0, time.UTC)

// at returns an audit line from so many seconds after the backup began.
func at(seconds int, event, attrs string) string {
	when := began.Add(time.Duration(seconds) * time.Second).In(time.FixedZone("", 8*3600)).Format(time.RFC3339Nano)
	return fmt.Sprintf(`{"time":%q,"level":"INFO","msg":"audit","event":%q,%s}`, when, event, attrs)
}

func read(t *testing.T, logs ...string) (*Changes, error) {
	var paths []string
	for _, log := range logs {
		paths = append(paths, filepath.Join(t.TempDir(), "log"))
		if err := os.WriteFile(paths[len(paths)-1], []byte(log), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Read(t.Context(), paths, began)
}

func mustRead(t *testing.T, logs ...string) *Changes {
	t.Helper()
	c, err := read(t, logs...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestLogsAsCollectorsKeepThem(t *testing.T) {
	a, b := at(1, "revocation", `"jti":"a"`), at(2, "revocation", `"jti":"b"`)
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(a + "\r\n" + b)
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	fmt.Fprintln(w, a+"\n"+b)
	w.Close()
	for name, log := range map[string]string{
		"plain":         a + "\n" + b + "\n",
		"BOM and CRLF":  "\uFEFF" + a + "\r\n\r\n" + b,
		"CR":            a + "\r" + b,
		"UTF-16":        wide,
		"gzip":          zipped.String(),
		"journald":      "-- Boot --\nMar 01 10:00:01 h tokenmint[1]: " + a + "\nMar 01 systemd[1]: {stopped\nMar 01 h tokenmint[2]: " + b,
		"journald JSON": `{"PRIORITY":"6","MESSAGE":` + strconv.Quote(a) + "}\n" + `{"MESSAGE":` + strconv.Quote(b) + "}",
		"Docker":        `{"log":` + strconv.Quote(a+"\n") + `,"time":"2026-03-01T10:00:01Z"}` + "\n\x1b[36mweb-1 |\x1b[0m " + b,
		"Kubernetes":    "2026-03-01T10:00:01Z stderr F " + a + "\n[pod/x/y] " + b,
		"after a crash": a + "\n" + `{"time":"2026-03-01T1` + "\x00\x00" + b,
		"a long line":   a + "\n" + strings.Repeat("x", 1<<20) + "\n" + b,
		"a forged name": a + "\n" + at(1, "sign_in_failed", `"message":`+strconv.Quote(at(1, "revocation", `"jti":"c"`))) + "\n" + b,
	} {
		if c := mustRead(t, log); len(c.tokens) != 2 || len(c.Unreadable) > 0 {
			t.Errorf("%s: got %v and %q", name, c.tokens, c.Unreadable)
		}
	}
}

func TestWhatCannotBeReadIsReported(t *testing.T) {
	good := at(1, "revocation", `"jti":"a"`)
	for _, bad := range []string{
		good[:len(good)-3], strings.Replace(good, "2026", "x", 1), at(1, "revocation", `"grant_id":"x"`), at(1, "replay", `"sub":"s"`),
		`{"unknown_collector":` + strconv.Quote(good) + "}",
	} {
		if c := mustRead(t, good+"\n"+bad); len(c.Unreadable) != 1 || c.Events != 1 {
			t.Errorf("%s: got %q and %d events", bad, c.Unreadable, c.Events)
		}
	}
	if c := mustRead(t, ""); len(c.Unreadable) != 1 {
		t.Error("an empty log, as a failed export leaves, got no warning")
	}
	if _, err := read(t, "name,email\n"); err == nil {
		t.Error("a file that is no log was accepted")
	}
}

func TestOnlyWhatWasRevokedEnds(t *testing.T) {
	grant := func(id byte, subject, app string, created int64) issuer.Grant {
		return issuer.Grant{GrantRef: issuer.GrantRef{ID: issuer.GrantID{id}}, Subject: subject, App: app, Created: began.UnixMilli() + created*1000}
	}
	page := transfer.Page{Grants: []issuer.Grant{
		grant(1, "ann", "x", -90), grant(2, "ann", "x", -90), grant(3, "bob", "x", -90), grant(4, "bob", "y", -90),
		grant(5, "cy", "y", -90), grant(6, "cy", "y", 3), grant(7, "di", "z", -90), grant(8, "ed", "y", -90),
	}}
	mustRead(t, strings.Join([]string{
		at(1, "replay", `"app_id":"x","sub":"ann","grant_id":"`+issuer.GrantID{1}.String()+`"`),
		at(1, "revocation", `"app_id":"x","sub":"ann","jti":"j"`),
		at(1, "revocation", `"app_id":"x","sub":"bob"`),
		at(2, "revocation", `"sub":"cy"`),
		at(2, "revocation", `"app_id":"z"`),
		at(-60, "revocation", `"sub":"ed"`),
	}, "\n")).Filter(&page, began)
	var left []byte
	for _, g := range page.Grants {
		left = append(left, g.ID[0])
	}
	if !slices.Equal(left, []byte{2, 4, 6, 8}) {
		t.Errorf("the grants %v are left", left)
	}
}

func TestTheLastChangeCountsWhicheverLogHasIt(t *testing.T) {
	c := mustRead(t,
		at(5, "app_changed", `"app_id":"on","disabled":false`)+"\n"+at(1, "app_changed", `"app_id":"off","disabled":false`),
		at(2, "app_changed", `"app_id":"on","disabled":true`)+"\n"+at(2, "app_changed", `"app_id":"off","disabled":true`))
	if c.Apps["on"].Disabled || !c.Apps["off"].Disabled {
		t.Errorf("got %+v and %+v", c.Apps["on"], c.Apps["off"])
	}
}

func TestASignOutOfAnEarlierReleaseEndsAllOfTheUsersSignIns(t *testing.T) {
	c := mustRead(t, at(1, "sign_in_ended", `"sub":"new","sign_in_id":"A"`)+at(1, "sign_out", `"sub":"new"`)+at(1, "sign_out", `"sub":"old"`))
	if len(c.signIns) != 2 || c.signIns[signIn{"new", "A"}].IsZero() || c.signIns[signIn{"old", ""}].IsZero() {
		t.Errorf("got %v", c.signIns)
	}
}
