package call

import "net/http"

// setCORS sets the CORS headers. It runs before anything can fail, so that a browser app can read errors too.
// Cookies are never allowed. No route that scripts may call reads them, so any origin may call it.
func setCORS(c *Call, k Kind) {
	header := c.Response().Header()
	if k == ForAnyone {
		header.Set("Access-Control-Allow-Origin", "*")
		header.Set("Access-Control-Expose-Headers", "ETag, Retry-After")
		return
	}
	if origin := c.Request().Header.Get("Origin"); origin != "" {
		header.Set("Access-Control-Allow-Origin", origin)
		header.Set("Access-Control-Expose-Headers", "WWW-Authenticate, Retry-After")
		header.Set("Vary", "Origin")
	}
}

// preflight responds to an OPTIONS request.
func preflight(c *Call) {
	header := c.Response().Header()
	header.Set("Access-Control-Allow-Methods", "GET, POST, PUT, DELETE")
	header.Set("Access-Control-Allow-Headers", "Authorization, Content-Type, DPoP, *") // The wildcard does not cover Authorization.
	header.Set("Access-Control-Max-Age", "600")
	c.Response().WriteHeader(http.StatusNoContent)
}
