// Package interop tests Tokenmint against clients, verifiers and providers that
// others wrote. Run it with `make interop`, which installs them.
//
// The programs in clients/ take ISSUER, CLIENT_ID, CLIENT_SECRET, REDIRECT_URI
// and AUDIENCE from the environment. They print a line for the test and read a
// line from it wherever a real app would involve a browser.
//
// The files in gate/ are the recipes that docs/gate.md prints. The APIs in gate/apis/
// know nothing of OAuth, and report which route answered and what it received.
package interop
