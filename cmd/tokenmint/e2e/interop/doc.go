// Package interop tests Tokenmint against clients, verifiers and providers that
// others wrote. Run it with `make interop`, which installs them.
//
// The programs in clients/ take ISSUER, CLIENT_ID, CLIENT_SECRET, REDIRECT_URI
// and AUDIENCE from the environment. They print a line for the test and read a
// line from it wherever a real app would involve a browser.
package interop
