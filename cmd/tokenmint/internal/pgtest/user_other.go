//go:build !linux

package pgtest

import "syscall"

func chownForServer(...string) error { return nil }

func unprivileged() *syscall.SysProcAttr { return nil }
