package keys

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var (
	pemBoundary = regexp.MustCompile(`-----(BEGIN|END) [A-Z0-9 ]+-----`)

	// pemParsers has a parser for each type of block that holds a key.
	pemParsers = map[string]func(der []byte) (any, error){
		"PRIVATE KEY":     x509.ParsePKCS8PrivateKey,
		"RSA PRIVATE KEY": func(der []byte) (any, error) { return x509.ParsePKCS1PrivateKey(der) },
		"EC PRIVATE KEY":  func(der []byte) (any, error) { return x509.ParseECPrivateKey(der) },
		"PUBLIC KEY":      x509.ParsePKIXPublicKey,
		"RSA PUBLIC KEY":  func(der []byte) (any, error) { return x509.ParsePKCS1PublicKey(der) },
		"CERTIFICATE": func(der []byte) (any, error) {
			certificate, err := x509.ParseCertificate(der)
			if err != nil {
				return nil, err
			}
			return certificate.PublicKey, nil
		},
	}
)

// parsePEMKeys returns the keys of the most useful kind that the text has.
func parsePEMKeys(text []byte) ([]Foreign, error) {
	blocks, err := pemBlocks(text)
	if err != nil {
		return nil, err
	}
	for _, kind := range []string{"PRIVATE KEY", "PUBLIC KEY", "CERTIFICATE"} {
		var found []Foreign
		for _, block := range blocks {
			if !strings.HasSuffix(block.Type, kind) {
				continue
			}
			f, err := parsePEMBlock(block)
			if err != nil {
				return nil, err
			}
			found = append(found, f)
			if kind == "CERTIFICATE" {
				break // The other certificates of a chain are those of its issuers.
			}
		}
		if found != nil {
			return found, nil
		}
	}
	return nil, fmt.Errorf("the PEM holds %q and no key", blocks[0].Type)
}

// pemBlocks returns the blocks of a text that has at least one BEGIN line. It also reads PEM
// as it comes out of YAML and environment variables: indented, on one line, or with \n spelled out.
func pemBlocks(text []byte) ([]*pem.Block, error) {
	clean := strings.NewReplacer(`\n`, "\n", `\r`, "\n", "\r", "\n", "\u00a0", " ").Replace(string(text))
	rest := []byte(pemBoundary.ReplaceAllString(clean, "\n$0\n"))
	var blocks []*pem.Block
	for {
		block, after := pem.Decode(rest)
		if block == nil {
			break
		}
		blocks = append(blocks, block)
		rest = after
	}
	switch {
	case strings.Contains(clean, "Proc-Type:") || strings.Contains(clean, "BEGIN ENCRYPTED "):
		return nil, errors.New("the key is encrypted; pipe it in: `openssl pkey -in FILE | tokenmint keys import -`")
	case len(blocks) != strings.Count(clean, "-----BEGIN "):
		return nil, errors.New("a PEM block is damaged or cut short; copy it again, with its BEGIN and END lines")
	}
	return blocks, nil
}

func parsePEMBlock(block *pem.Block) (Foreign, error) {
	parse := pemParsers[block.Type]
	if parse == nil {
		return Foreign{}, fmt.Errorf("PEM of type %q is not supported; convert it to PKCS#8", block.Type)
	}
	raw, err := parse(block.Bytes)
	if err != nil {
		return Foreign{}, fmt.Errorf("the %s block is damaged, or not P-256, RSA or Ed25519: %w", block.Type, err)
	}
	return newForeign(raw)
}
