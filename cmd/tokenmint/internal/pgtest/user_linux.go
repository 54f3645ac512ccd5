package pgtest

import (
	"errors"
	"os"
	"syscall"
)

// nobody is the user and group that run PostgreSQL when the tests run as root, since it refuses to run as root.
const nobody = 65534

// chownForServer gives files to the user that PostgreSQL will run as.
func chownForServer(paths ...string) (err error) {
	for _, path := range paths {
		if os.Geteuid() == 0 {
			err = errors.Join(err, os.Chown(path, nobody, nobody))
		}
	}
	return err
}

// unprivileged returns the attributes with which PostgreSQL runs as that user.
// They also end it when the tests end, so that a panic or a timeout leaves no server behind.
func unprivileged() *syscall.SysProcAttr {
	attr := &syscall.SysProcAttr{Pdeathsig: syscall.SIGQUIT}
	if os.Geteuid() == 0 {
		attr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
	}
	return attr
}
