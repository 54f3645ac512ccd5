// Package issuer holds the rules of OAuth 2 and OpenID Connect, a file per step
// or grant. It knows nothing of HTTP, and declares the [Store] that it needs.
package issuer
