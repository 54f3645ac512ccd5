package pages

import (
	"net/http"
	"time"
)

// DeviceCode asks for the code that a device shows. Its form posts user_code.
type DeviceCode struct {
	Form
	User       string
	Code       string        // the field's initial value
	Wrong      bool          // The code is wrong or has expired. The page does not say which.
	RetryAfter time.Duration // how long to wait, after too many wrong codes
}

// DeviceCode writes the page on which a user enters a code.
func (p *Pages) DeviceCode(w http.ResponseWriter, status int, lang Lang, v DeviceCode) {
	v.User = displayName(v.User)
	render(w, status, p.in(lang), "devicecode", v)
}

// DeviceDone sends the user back to the device.
type DeviceDone struct {
	Granted    bool
	AccountURL string
}

// DeviceDone writes the last page of the device flow.
func (p *Pages) DeviceDone(w http.ResponseWriter, status int, lang Lang, v DeviceDone) {
	render(w, status, p.in(lang), "devicedone", v)
}
