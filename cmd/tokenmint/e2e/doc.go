// Package e2e tests the real binary, as several processes on real stores.
package e2e
