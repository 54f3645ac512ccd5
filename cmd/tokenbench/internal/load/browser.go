package load

import (
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
)

const maxHops = 12

// browse follows redirects and submits forms until it is sent to the app. It
// returns the parameters of that redirect, and how many pages it saw.
func (c *Client) browse(path string) (answer url.Values, pages int, err error) {
	form := ""
	for range maxHops {
		r, err := c.conn.do(path, c.cookieHeader(path), form)
		if err != nil {
			return nil, 0, fmt.Errorf("authorize: %w", err)
		}
		c.keepCookies(r.header)
		link := r.header.Get("Location")
		if query, ok := strings.CutPrefix(link, c.target.RedirectURI+"?"); ok {
			answer, err = url.ParseQuery(query)
			return answer, pages, err
		}
		if form = ""; link == "" {
			var values url.Values
			if link, values = fillForm(string(r.body), c.username, c.password); r.status != http.StatusOK || len(values) == 0 {
				return nil, 0, fmt.Errorf("authorize: stuck on a page with status %d; check the app, the user and the password", r.status)
			}
			form = values.Encode()
			pages++
		}
		if path, err = c.target.follow(path, link); err != nil {
			return nil, 0, err
		}
	}
	return nil, 0, errors.New("authorize: the pages never lead back to the app; check the user and the password")
}

func (c *Client) cookieHeader(path string) string {
	var pairs []string
	for name, cookie := range c.cookies {
		if strings.HasPrefix(path, cookie.Path) {
			pairs = append(pairs, name+"="+cookie.Value)
		}
	}
	if pairs == nil {
		return ""
	}
	return "Cookie: " + strings.Join(pairs, "; ") + "\r\n"
}

func (c *Client) keepCookies(header http.Header) {
	for _, line := range header["Set-Cookie"] {
		cookie, err := http.ParseSetCookie(line)
		if err != nil {
			continue
		}
		c.cookies[cookie.Name] = cookie
		if cookie.Value == "" || cookie.MaxAge < 0 || !cookie.Expires.IsZero() && cookie.Expires.Before(c.conn.used) {
			delete(c.cookies, cookie.Name)
		}
	}
}

// fillForm does what a user in a hurry does with a page's first form: types the
// name and password if asked, leaves the rest alone, and presses the first button.
func fillForm(page, username, password string) (action string, values url.Values) {
	_, form, _ := strings.Cut(page, "<form")
	form, _, _ = strings.Cut(form, "</form>")
	tag, form, _ := strings.Cut(form, ">")
	action, values = attribute(tag, "action"), url.Values{}

	pressed := false
	for tag := range strings.SplitSeq(form, "<") {
		tag, _, _ = strings.Cut(tag, ">")
		button := strings.HasPrefix(tag, "button")
		if !button && !strings.HasPrefix(tag, "input") {
			continue
		}
		name, value, send := attribute(tag, "name"), attribute(tag, "value"), true
		switch kind := attribute(tag, "type"); {
		case button || kind == "submit":
			send, pressed = !pressed, true
		case kind == "checkbox" || kind == "radio":
			send = strings.Contains(tag, " checked")
		case kind == "password":
			value = password
		case kind != "hidden":
			value = username
		}
		if send && name != "" {
			values.Add(name, value)
		}
	}
	return action, values
}

// attribute reads one that is in double quotes, as templates write them.
func attribute(tag, name string) string {
	_, value, _ := strings.Cut(tag, " "+name+`="`)
	value, _, _ = strings.Cut(value, `"`)
	return html.UnescapeString(value)
}
