// Package chaos runs concurrent clients through injected faults, records every
// reply, and checks what the server promised. Run it with `make chaos`.
package chaos
