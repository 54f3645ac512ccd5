//go:build !linux

package redistest

import "os/exec"

// dieWithParent does nothing here, since it relies on a feature of Linux.
func dieWithParent(*exec.Cmd) {}
