package usercode

import (
	"regexp"
	"strings"
	"testing"
)

var userCodeForm = regexp.MustCompile(`^[` + letters + `]{4}-[` + letters + `]{4}$`)

func TestUserCodesAsPeopleTypeThem(t *testing.T) {
	for _, typed := range []string{"WDJB-MJHT", "wdjbmjht", " wdjb mjht\n", "WDJB–MJHT", "ｗｄｊｂ－ＭＪＨＴ", "WD-JB\u200b-MJ-HT."} {
		if got := Read(typed); got != "WDJB-MJHT" {
			t.Errorf("%q is read as %q", typed, got)
		}
	}
	for _, typed := range []string{"", "WDJB-MJH", "WDJB-MJHTT", "WDJB-MAHT", "WDJB1-MJHT", "WDJBM字"} {
		if got := Read(typed); got != "" {
			t.Errorf("%q is read as %q", typed, got)
		}
	}
}

func TestNewUserCodesUseEveryLetter(t *testing.T) {
	var all strings.Builder
	for range 200 {
		code := New()
		if all.WriteString(code); !userCodeForm.MatchString(code) {
			t.Fatalf("got %q", code)
		}
	}
	if unused := strings.Trim(letters, all.String()); unused != "" {
		t.Errorf("%q never came up", unused)
	}
}

func FuzzUserCode(f *testing.F) {
	f.Add("wdjb mjht")
	f.Add("ｗſ\xff-BBBBBB")
	f.Fuzz(func(t *testing.T, typed string) {
		if code := Read(typed); code != "" && (!userCodeForm.MatchString(code) || Read(code) != code) {
			t.Errorf("got %q", code)
		}
	})
}
