package settings

import (
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

const maxSecretFile = 16 << 10

// ReadSecret returns the one line that a file or pipe holds, without the byte-order mark and line ends that editors
// and shells add. It refuses spaces at either end, because nobody can tell whether they belong to the secret.
func ReadSecret(r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxSecretFile+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxSecretFile {
		return "", errors.New("it is longer than 16 KiB; give the secret alone")
	}
	text, err := yamlfile.Text(data)
	if err != nil {
		return "", yamlfile.ErrEncoding
	}
	lines := slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return strings.TrimSpace(line) == "" })
	switch {
	case len(lines) == 0:
		return "", errors.New("it is empty; give the secret on one line")
	case len(lines) > 1:
		return "", errors.New("it has several lines; give the secret alone, on one line")
	case strings.TrimSpace(lines[0]) != lines[0]:
		return "", errors.New("it starts or ends with white space, which is probably no part of the secret; remove that")
	}
	return lines[0], nil
}
