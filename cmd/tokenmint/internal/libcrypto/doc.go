// Package libcrypto makes RS256 signatures with the system's OpenSSL 3, which takes
// about a third of Go's time for one. It finds the library at run time, so neither
// building nor running needs it. This is the only C in the product.
package libcrypto
