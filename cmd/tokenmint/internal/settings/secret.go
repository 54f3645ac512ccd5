package settings

import (
	"errors"
	"io"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry/yamlfile"
)

const maxSecretFile = 16 << 10

// ReadSecret returns the one line that a file or pipe holds, without the marks
// and line ends that editors and shells add. It refuses spaces at either end, as
// nobody can tell whether they belong to the secret.
func ReadSecret(r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxSecretFile+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxSecretFile {
		return "", errors.New("it is longer than 16 KiB; give the secret alone")
	}
	if data, err = yamlfile.Text(data); err != nil {
		return "", yamlfile.ErrEncoding
	}
	switch secret := strings.Trim(string(data), "\n"); {
	case strings.TrimSpace(secret) == "":
		return "", errors.New("it is empty; give the secret on one line")
	case strings.Contains(secret, "\n"):
		return "", errors.New("it has several lines; give the secret alone, on one line")
	case strings.TrimSpace(secret) != secret:
		return "", errors.New("it starts or ends with white space, which is probably no part of the secret; remove that")
	default:
		return secret, nil
	}
}
