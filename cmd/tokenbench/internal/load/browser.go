package load

import (
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"strings"
)

// maxHops is the most redirects and pages that one authorization may take.
const maxHops = 12

// browse follows redirects and submits forms until it is sent to the app. It
// returns the parameters of that authorization response, and how many pages it saw.
func (c *Client) browse(path string) (response url.Values, pages int, err error) {
	form := ""
	for range maxHops {
		r, err := c.conn.do(path, c.cookieHeader(path), form)
		if err != nil {
			return nil, 0, fmt.Errorf("authorize: %w", err)
		}
		c.keepCookies(r.header)
		link := r.header.Get("Location")
		if query, ok := strings.CutPrefix(link, c.target.RedirectURI+"?"); ok {
			response, err = url.ParseQuery(query)
			return response, pages, err
		}
		form = ""
		if link == "" {
			action, values := fillForm(string(r.body), c.username, c.password)
			if r.status != http.StatusOK || len(values) == 0 {
				return nil, 0, fmt.Errorf("authorize: stuck on a page with status %d; check the app, the user and the password", r.status)
			}
			link = action
			form = values.Encode()
			pages++
		}
		path, err = c.target.resolve(path, link)
		if err != nil {
			return nil, 0, err
		}
	}
	return nil, 0, errors.New("authorize: the pages never lead back to the app; check the user and the password")
}

// cookieHeader returns the header line with the cookies for a path, or "" if there are none.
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
		expired := cookie.MaxAge < 0 || (!cookie.Expires.IsZero() && cookie.Expires.Before(c.conn.lastUsed))
		if cookie.Value == "" || expired {
			delete(c.cookies, cookie.Name)
		}
	}
}

// fillForm returns what a page's first form submits if a user types their name and password
// where asked, leaves the other fields alone, and presses the first button.
func fillForm(page, username, password string) (action string, values url.Values) {
	_, form, _ := strings.Cut(page, "<form")
	form, _, _ = strings.Cut(form, "</form>")
	tag, form, _ := strings.Cut(form, ">")
	action = attribute(tag, "action")
	values = url.Values{}

	pressed := false
	for tag := range strings.SplitSeq(form, "<") {
		tag, _, _ = strings.Cut(tag, ">")
		button := strings.HasPrefix(tag, "button")
		if !button && !strings.HasPrefix(tag, "input") {
			continue
		}
		kind := attribute(tag, "type")
		name := attribute(tag, "name")
		value := attribute(tag, "value")
		send := true
		switch {
		case button || kind == "submit":
			send = !pressed
			pressed = true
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

// attribute returns the value of a tag's attribute. It must be in double quotes, as templates write it.
func attribute(tag, name string) string {
	_, value, _ := strings.Cut(tag, " "+name+`="`)
	value, _, _ = strings.Cut(value, `"`)
	return html.UnescapeString(value)
}
