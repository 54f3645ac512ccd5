//go:build !linux

package storerecord

import "io"

// canSeeServers says whether findServers works on this system.
const canSeeServers = false

func lockByte(string, lockOffset) io.Closer { return io.NopCloser(nil) }

func lockedOffsets(string) []lockOffset { return nil }
