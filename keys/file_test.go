package keys

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/text/encoding/unicode"
)

// edited changes a stored ring and mends its checksum.
func edited(data []byte, edit func(*file)) []byte {
	var f file
	edit(must(&f, json.Unmarshal(data, &f)))
	f.Checksum = must(f.checksum())
	return must(json.Marshal(f))
}

// resaved returns text as editors and shells save it.
func resaved(text []byte) map[string][]byte {
	return map[string][]byte{
		"as it is": text,
		"BOM":      append([]byte("\ufeff"), text...),
		"CRLF":     bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n")),
		"CR":       bytes.ReplaceAll(text, []byte("\n"), []byte("\r")),
		"one line": bytes.ReplaceAll(text, []byte("\n"), []byte(" ")),
		"indented": bytes.ReplaceAll(text, []byte("\n"), []byte(" \n\t ")),
		"UTF-16LE": must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(text)),
		"UTF-16BE": must(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().Bytes(text)),
	}
}

func TestFileSurvivesEditors(t *testing.T) {
	r, _ := busyRing()
	data := must(r.Marshal())
	variants := resaved(data)
	variants["local time"] = bytes.ReplaceAll(data, []byte("T12:00:00Z"), []byte("T17:30:00+05:30"))
	for name, variant := range variants {
		if got, err := Parse(variant, ""); err != nil || !bytes.Equal(must(got.Marshal()), data) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestDamageIsNoticed(t *testing.T) {
	data := must(smallRing().Marshal())
	for i := range len(data) - 1 {
		if r, err := Parse(data[:i], ""); r != nil || !errors.Is(err, ErrDamaged) {
			t.Fatalf("cut at %d: %v", i, err)
		}
		changed := bytes.Clone(data)
		changed[i] ^= 1
		// The spare bits at the end of base64 mean nothing.
		if r, err := Parse(changed, ""); err == nil && !bytes.Equal(must(r.Marshal()), data) {
			t.Fatalf("a change at byte %d went unnoticed", i)
		}
	}
}

func TestImpossibleRingsAreRefused(t *testing.T) {
	data := must(smallRing().Marshal())
	for want, edit := range map[string]func(*file){
		"upgrade it":                func(f *file) { f.Version = 2 },
		"no format version":         func(f *file) { f.Version = 0 },
		"lacks its id, its secret":  func(f *file) { f.Private.Secret = nil },
		"lacks an active or a next": func(f *file) { f.Keys = f.Keys[:1] },
		"or a next ES256 key":       func(f *file) { f.Keys[0].SignsUntil = t0 },
		"listed twice":              func(f *file) { f.Keys = append(f.Keys, f.Keys[0]) },
		"no valid state":            func(f *file) { delete(f.Private.Keys, f.Keys[0].ID) },
		"do not belong together":    func(f *file) { f.Keys[0].Public = f.Keys[1].Public },
		"id or algorithm is wrong":  func(f *file) { f.Keys[0].Alg = RS256 },
	} {
		r, err := Parse(edited(data, edit), "")
		if wantError(t, err, want); r != nil {
			t.Errorf("%s: got a ring too", want)
		}
	}
}

func TestEncryption(t *testing.T) {
	plain, now := busyRing()
	plain, _ = must2(plain.Revoke(now, "old", day))
	data := must(plain.WithPassphrase("right").Marshal())
	edited(must(plain.Marshal()), func(f *file) {
		f.Private.Keys["the secret"] = f.Private.Secret
		for name, private := range f.Private.Keys {
			if bytes.Contains(data, []byte(base64.StdEncoding.EncodeToString(private))) {
				t.Errorf("%s is stored in the clear", name)
			}
		}
	})
	for _, wrong := range []string{"", "Right"} {
		if _, err := Parse(data, wrong); !errors.Is(err, ErrPassphrase) {
			t.Errorf("passphrase %q: %v", wrong, err)
		}
	}
	r := must(Parse(data, "right"))
	if changed, _ := rotated(r, now, Rotation{Now: true}); !must(Parse(must(changed.Marshal()), "right")).Encrypted() {
		t.Error("a change lost the encryption")
	}
	if !bytes.Equal(must(r.WithPassphrase("").Marshal()), must(plain.Marshal())) {
		t.Error("decrypting does not give the same ring")
	}
	stranger, _ := must2(smallRing().ImportVerifyOnly(t0, foreign("stranger"), day))
	var added storedKey
	edited(must(stranger.Marshal()), func(f *file) { added = f.Keys[2] })
	for name, edit := range map[string]func(*file){
		"an added key":     func(f *file) { f.Keys = append(f.Keys, added) },
		"the schedule":     func(f *file) { f.Keys[1].SignsUntil = f.Keys[1].SignsUntil.Add(time.Hour) },
		"a lost tombstone": func(f *file) { f.Revoked = nil },
		"the installation": func(f *file) { f.Installation = "other" },
	} {
		if _, err := Parse(edited(data, edit), "right"); !errors.Is(err, ErrPassphrase) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

// FuzzParse mends the checksum, so as to reach the checks behind it. Whatever
// loads must then take every operation.
func FuzzParse(f *testing.F) {
	r, now := busyRing()
	f.Add(must(r.Marshal()))
	f.Add(must(r.WithPassphrase("pass").Marshal()))
	f.Fuzz(func(t *testing.T, data []byte) {
		if json.Unmarshal(data, new(file)) == nil {
			data = edited(data, func(*file) {})
		}
		r, err := Parse(data, "")
		if err != nil {
			return
		}
		for _, alg := range r.Algorithms(now) {
			if _, err := verify(must(r.Sign(now, alg, "JWT", jwt.MapClaims{})), published(r, now)); err != nil {
				t.Fatal(err)
			}
		}
		for _, info := range r.List(now) {
			after, _ := must2(r.Revoke(now, info.ID, day))
			if after, _ = must2(after.Rotate(now, Rotation{Now: true})); !slices.Equal(reloaded(after).Algorithms(now), r.Algorithms(now)) {
				t.Fatal("an algorithm was lost: " + strings.Join(after.Algorithms(now), " "))
			}
		}
	})
}
