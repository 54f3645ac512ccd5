package browser

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/tokenmint/tokenmint/api/internal/call"
	"github.com/tokenmint/tokenmint/api/signin"
)

// submitsForm reports whether the request is for a route that takes only our own forms, each with its ticket.
func submitsForm(c *call.Call) bool {
	return c.Request().Method == http.MethodPost && !strings.HasSuffix(c.Request().URL.Path, "/authorize")
}

// crossSitePost reports whether another site posted the request. The browser has then held
// back our SameSite cookies, and will send them with the same request as a GET.
func crossSitePost(c *call.Call) bool {
	return c.Request().Method == http.MethodPost && c.Request().Header.Get("Sec-Fetch-Site") == "cross-site"
}

// embeddedCrossSite reports whether the request comes from a frame, script or image on
// another site's page. The browser holds back our SameSite cookies there too.
func embeddedCrossSite(c *call.Call) bool {
	header := c.Request().Header
	destination := header.Get("Sec-Fetch-Dest")
	return header.Get("Sec-Fetch-Site") == "cross-site" && destination != "" && destination != "document"
}

// languageParams returns the start of a query for a link or a ticket. It has ui_locales
// if the request asked for a language by name, so that the next page keeps that language.
func languageParams(c *call.Call) url.Values {
	params := url.Values{}
	if c.Locales != "" {
		params.Set("ui_locales", string(c.Lang()))
	}
	return params
}

// newAttempt returns what the browser presented to a sign-in method. The headers
// are included only if a listed proxy passed the request on.
func newAttempt(c *call.Call, params url.Values) signin.Attempt {
	attempt := signin.Attempt{Params: params, Address: c.Address()}
	if c.FromProxy() {
		attempt.Header = c.Request().Header
	}
	return attempt
}

func setRetryAfter(c *call.Call, wait time.Duration) {
	c.Response().Header().Set("Retry-After", strconv.Itoa(int(wait.Seconds())))
}
