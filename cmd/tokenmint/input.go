package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
)

// readInput reads a file of up to mebibytes, or standard input for "-".
func readInput(cmd *cobra.Command, path string, mebibytes int) ([]byte, error) {
	return interruptibly(cmd, func() ([]byte, error) {
		in := cmd.InOrStdin()
		if path != "-" {
			f, err := os.Open(path)
			if err != nil {
				return nil, err
			}
			defer f.Close()
			in = f
		}
		data, err := io.ReadAll(io.LimitReader(in, int64(mebibytes)<<20+1))
		if len(data) > mebibytes<<20 {
			return nil, fmt.Errorf("%s is larger than %d MiB; is it the right file?", path, mebibytes)
		}
		return data, err
	})
}

// interruptibly lets Ctrl-C end a command that waits for input.
func interruptibly(cmd *cobra.Command, read func() ([]byte, error)) ([]byte, error) {
	var data []byte
	done := make(chan error, 1)
	go func() {
		var err error
		data, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return data, err
	case <-cmd.Context().Done():
		return nil, cmd.Context().Err()
	}
}
