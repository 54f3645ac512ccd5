package registry

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Every replica holds every app in memory, so one that anybody can register must be small.
const (
	maxSelfName  = 60
	maxSelfURIs  = 20
	maxSelfBytes = 6000
)

// CheckSelf is [App.Check] with the tighter limits on an app that registers itself.
func (a *App) CheckSelf() error {
	uriBytes := totalLength(a.RedirectURIs) + totalLength(a.PostLogoutRedirectURIs)
	if size := uriBytes + len(a.JWKS) + len(a.JWKSURI); size > maxSelfBytes {
		largest := "redirect_uris"
		if len(a.JWKS) > uriBytes {
			largest = "jwks"
		}
		return fieldf(largest, "the app's URIs and keys take %d bytes; the limit is %d", size, maxSelfBytes)
	}
	return cmp.Or(
		field("name", ValidSelfName(a.Name)),
		field("redirect_uris", ValidSelfRedirects(a.RedirectURIs)),
		a.Check(),
	)
}

func totalLength(texts []string) int { return len(strings.Join(texts, "")) }

// ValidSelfName fails for a name that an app cannot give itself: one that is long
// enough to hold a message to the user, or that shows as nothing.
func ValidSelfName(name string) error {
	visible := func(r rune) bool {
		return unicode.In(r, unicode.Letter, unicode.Number) && !unicode.Is(unicode.Other_Default_Ignorable_Code_Point, r)
	}
	switch {
	case utf8.RuneCountInString(name) > maxSelfName:
		return fmt.Errorf("it is longer than %d characters; shorten it", maxSelfName)
	case !strings.ContainsFunc(name, visible):
		return errors.New("it has no letter or digit; give the name that users know the app by")
	}
	return checkText(name)
}

// ValidSelfRedirects fails for redirect URIs that an app cannot give itself.
func ValidSelfRedirects(uris []string) error {
	if len(uris) > maxSelfURIs {
		return fmt.Errorf("there are %d; the limit is %d", len(uris), maxSelfURIs)
	}
	if size := totalLength(uris); size > maxSelfBytes {
		return fmt.Errorf("they take %d bytes; the limit is %d", size, maxSelfBytes)
	}
	for _, uri := range uris {
		if err := checkRedirect(uri); err != nil {
			return err
		}
		if u, err := url.Parse(uri); err != nil || !PlainHost(u) {
			return fmt.Errorf("%.200q has a percent-encoded host; write it in ASCII, with xn-- if need be", uri)
		}
	}
	return nil
}

// PlainHost reports whether a URL's host was written without percent-encoding. An
// encoded host could look like another, or reach one that is blocked.
func PlainHost(u *url.URL) bool {
	return !strings.ContainsFunc(u.Host, func(r rune) bool { return r > '~' || r == '%' })
}
