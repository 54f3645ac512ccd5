package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tokenmint/tokenmint/cmd/tokenmint/internal/settings"
)

// smallInputMiB limits input that holds keys, a token or a secret.
const smallInputMiB = 1

// readInput reads a file, or standard input for "-". It refuses more than limitMiB mebibytes.
func readInput(cmd *cobra.Command, path string, limitMiB int) ([]byte, error) {
	limit := limitMiB << 20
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
		data, err := io.ReadAll(io.LimitReader(in, int64(limit)+1))
		if len(data) > limit {
			return nil, fmt.Errorf("%s is larger than %d MiB; is it the right file?", path, limitMiB)
		}
		return data, err
	})
}

// readToken returns the token in arg, or on standard input for "-".
// It removes what pasting may have added: a BOM, white space and the word Bearer.
func readToken(cmd *cobra.Command, arg string) (string, error) {
	if arg == "-" {
		data, err := readInput(cmd, "-", smallInputMiB)
		if err != nil {
			return "", err
		}
		arg = string(data)
	}
	return strings.TrimPrefix(strings.Trim(arg, "\ufeff \t\r\n"), "Bearer "), nil
}

// readYes reads a line from standard input, and reports whether it says yes.
func readYes(cmd *cobra.Command) bool {
	line, _ := interruptibly(cmd, func() ([]byte, error) {
		return bufio.NewReader(cmd.InOrStdin()).ReadBytes('\n')
	})
	word := strings.ToLower(strings.TrimSpace(string(line)))
	return word == "yes" || word == "y"
}

// readStdinSecret reads a secret from standard input. If that is a terminal, it prompts and hides what is typed.
func readStdinSecret(cmd *cobra.Command, prompt string) (string, error) {
	if stdinIsTerminal() {
		return promptSecret(cmd, prompt)
	}
	secret, err := interruptibly(cmd, func() ([]byte, error) {
		secret, err := settings.ReadSecret(cmd.InOrStdin())
		return []byte(secret), err
	})
	if err != nil {
		return "", fmt.Errorf("standard input: %w", err)
	}
	return string(secret), nil
}

// promptSecret asks for a secret on the terminal, and hides what is typed.
func promptSecret(cmd *cobra.Command, prompt string) (string, error) {
	fd := int(os.Stdin.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	cmd.PrintErr(prompt)
	secret, err := interruptibly(cmd, func() ([]byte, error) { return term.ReadPassword(fd) })
	cmd.PrintErrln()
	restoreErr := term.Restore(fd, state) // Ctrl-C would otherwise leave the echo off.
	return string(secret), errors.Join(err, restoreErr)
}

func stdinIsTerminal() bool { return term.IsTerminal(int(os.Stdin.Fd())) }

// interruptibly calls read, but returns early on Ctrl-C, since a read that waits for input cannot be cancelled.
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
