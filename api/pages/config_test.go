package pages

import (
	"bytes"
	"encoding/base64"
	"html"
	"slices"
	"strings"
	"testing"
)

func TestNegotiate(t *testing.T) {
	for _, c := range []struct {
		locales, header string
		want            Lang
	}{
		{"", "", english},
		{"", "zh-CN,zh;q=0.9,en;q=0.8", chinese},
		{"", "en-GB,zh", english},
		{"", "fr, en;q=0.3 , ZH-hans ; Q=0.8", chinese},
		{"", "zh;q=0", english},
		{"", "zh;q=NaN,zh;q=7,zh;q=,zh;x=1", english},
		{"", "zha,*", english},
		{"fr  zh_CN en", "en", chinese},
		{"en", "zh", english},
		{"fr", "zh-TW", chinese},
	} {
		if got := Negotiate(c.locales, c.header); got != c.want {
			t.Errorf("Negotiate(%q, %q) = %s, want %s", c.locales, c.header, got, c.want)
		}
	}
}

func FuzzNegotiate(f *testing.F) {
	f.Add("fr zh", "en;q=0.5,,;=")
	f.Fuzz(func(t *testing.T, locales, header string) {
		if lang := Negotiate(locales, header); !slices.Contains(languages, lang) || Negotiate(string(lang), header) != lang {
			t.Errorf("got %q", lang)
		}
	})
}

func TestDescribeScopes(t *testing.T) {
	configured := map[string]map[string]string{
		"both":    {"en-US": "e", "zh": "z"},
		"exact":   {"zh": "other", "zh-hans": "z", "zh-TW": "other", "": "any"},
		"region":  {"zh-CN": "z", "zh-TW": "other"},
		"english": {"en": "e"},
		"email":   {"": "ours"},
		"profile": {"fr": "f"},
	}
	for scope, want := range map[string][2]string{
		"both": {"e", "z"}, "exact": {"any", "z"}, "region": {"", "z"}, "english": {"e", "e"}, "email": {"ours", "ours"},
		"profile": {"See your name and username", "查看你的姓名和用户名"}, "unknown": {"", ""},
	} {
		if got := [2]string{describeScopes(configured, english)[scope], describeScopes(configured, chinese)[scope]}; got != want {
			t.Errorf("%s: got %q, want %q", scope, got, want)
		}
	}
}

const (
	svg = `<svg xmlns="http://www.w3.org/2000/svg"/>`
	png = "\x89PNG\r\n\x1a\n"
)

func TestLogo(t *testing.T) {
	for image, kind := range map[string]string{
		png: "png", "\xff\xd8\xff\xe0": "jpeg", "RIFF\x00\x00\x00\x00WEBPVP8 ": "webp", svg: "svg+xml",
		"\ufeff<?xml version=\"1.0\" encoding=\"iso-8859-1\"?>\n<!-- made by --><!DOCTYPE svg [<!ENTITY ns \"x\">]>" + svg: "svg+xml",
	} {
		page := body(mustNew(t, Config{Logo: []byte(image)}).Message, english, Message{})
		contains(t, html.UnescapeString(page), `<img src="data:image/`+kind+";base64,"+base64.StdEncoding.EncodeToString([]byte(image)))
	}
	for image, want := range map[string]string{
		"": "not a PNG", "<svg/>": "xmlns", "<html>" + svg: "not a PNG", "%PDF-1.7": "not a PNG", png + strings.Repeat("x", maxLogo): "64 KiB",
	} {
		if _, err := New(Config{Logo: []byte(image)}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", image, err, want)
		}
	}
}

func FuzzLogo(f *testing.F) {
	f.Add([]byte(svg))
	f.Add([]byte(png))
	f.Fuzz(func(t *testing.T, image []byte) {
		if url, err := inlineLogo(image); err == nil && image != nil {
			kind, text, _ := strings.Cut(string(url), ";base64,")
			if back, _ := base64.StdEncoding.DecodeString(text); !strings.HasPrefix(kind, "data:image/") || !bytes.Equal(back, image) {
				t.Errorf("got %s", url)
			}
		}
	})
}
