package userimport

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

var (
	// mangledSyntax matches what a spreadsheet leaves of a long number, or of text that it took for a formula.
	mangledSyntax = regexp.MustCompile(`^(\d[.,]\d+E\+\d+|#(NAME\?|REF!|VALUE!|N/A|DIV/0!|NUM!|ERROR!)|=".*")$`)

	// formattedSyntax matches a number as some locale or cell format shows it: "1,200", "1.200", "1,5", "12.0" or wide digits.
	formattedSyntax = regexp.MustCompile(`^-?(\d{1,3}([,.' \x{202F}]\d{3})+([.,]\d+)?|\d+,\d+|\d+\.0+|[０-９]+)$`)
)

// readRow makes an entry of a row's cells. The row may be shorter or longer than the header, whose fields are given.
func readRow(fields, cells []string) (Entry, error) {
	e := Entry{User: &registry.User{}}
	if i := slices.Index(fields, fieldUsername); i >= len(cells) || tidy(cells[i]) == "" {
		return e, errors.New("it has no username; fill that in, or remove the line if it is a total or a note")
	}
	var keycloak keycloakCredential
	for i, cell := range cells {
		field := ""
		if i < len(fields) {
			field = fields[i]
		}
		isEmpty := tidy(cell) == ""
		switch {
		case isEmpty && field == fieldEnabled:
			return e, errors.New(`"enabled": write true or false; an empty cell could mean either`)
		case isEmpty || field == fieldIgnored:
			continue
		case field == "":
			return e, fmt.Errorf("cell %d has no heading; "+
				"if a value holds the separator, as an argon2 hash does, put quotes around it", i+1)
		case field == fieldKeycloakSecret:
			keycloak.SecretData = cell
		case field == fieldKeycloakParams:
			keycloak.CredentialData = cell
		default:
			if err := e.set(field, cell); err != nil {
				return e, fmt.Errorf("%q: %w", field, err)
			}
		}
	}
	if keycloak.SecretData == "" {
		return e, nil
	}
	err := e.set(fieldHash, keycloak.hash())
	return e, err
}

// keycloakCredential holds the two halves in which Keycloak keeps a hash.
type keycloakCredential struct {
	SecretData     string `json:"secretData"`
	CredentialData string `json:"credentialData"`
}

// hash joins the halves into the form that [registry.ImportHash] reads. It returns "" if there is no secret.
func (c keycloakCredential) hash() string {
	if c.SecretData == "" {
		return ""
	}
	joined, _ := json.Marshal(c) // Encoding strings cannot fail.
	return string(joined)
}

// set stores a cell that is not empty.
func (e *Entry) set(field, cell string) (err error) {
	text := tidy(cell)
	if err := refuseSpreadsheetDamage(field, text); err != nil {
		return err
	}
	u := e.User
	switch field {
	case fieldUsername:
		u.Name = text
	case fieldPassword, fieldPlain:
		err = e.setPassword(field, cell)
	case fieldHash:
		u.PasswordHash = text
	case fieldFullName:
		u.FullName = strings.Join(strings.Fields(text), " ")
	case fieldEmail:
		u.Email = text
	case fieldVerified:
		u.EmailVerified, err = parseBool(text)
	case fieldDisabled:
		err = disableIf(u, text, true)
	case fieldEnabled:
		err = disableIf(u, text, false)
	case fieldID:
		u.ID = text
	default:
		err = setClaim(u, strings.TrimPrefix(field, claimPrefix), text)
	}
	return err
}

// refuseSpreadsheetDamage fails for a value that a spreadsheet has probably changed.
func refuseSpreadsheetDamage(field, text string) error {
	if mangledSyntax.MatchString(text) {
		return errors.New("a spreadsheet has turned the value into a number or formula; format the column as text, and enter it again")
	}
	mayBeNumber := field == fieldID || strings.HasPrefix(field, claimPrefix)
	if mayBeNumber && formattedSyntax.MatchString(text) {
		return errors.New("it looks like a formatted number, which can be read in several ways; " +
			`write plain digits, or in a claim "quoted text"`)
	}
	return nil
}

// setPassword takes the cell exactly as it is, since tidying it would change the password.
func (e *Entry) setPassword(field, cell string) error {
	if strings.TrimSpace(cell) != cell {
		return errors.New("it starts or ends with white space, which may or may not belong to it; remove that")
	}
	if e.Password != "" {
		return errors.New("the row has two passwords; keep one")
	}
	e.Password = cell
	if field == fieldPlain {
		return nil
	}
	return refuseHash(tidy(cell))
}

// refuseHash keeps a hash from becoming the password. Otherwise whoever has the old database could sign in with it.
func refuseHash(text string) error {
	if _, err := registry.ImportHash(text); err == nil {
		return errors.New("it looks like a hash; head the column password_hash, or add --column HEADING=password_hash")
	}
	if kind := registry.HashKind(text); kind != "" {
		return fmt.Errorf("it looks like %s, and cannot be imported; "+
			"set the password anew, or if the column really holds passwords add --column HEADING=%s", kind, fieldPlain)
	}
	return nil
}

// disableIf disables the user if the text has the given truth value. It never enables one whom another column disabled.
func disableIf(u *registry.User, text string, disabling bool) error {
	value, err := parseBool(text)
	if err != nil {
		return err
	}
	if value == disabling {
		u.Disabled = true
	}
	return nil
}

func setClaim(u *registry.User, name, text string) error {
	if text == "TRUE" || text == "FALSE" { // This is how a spreadsheet saves true and false.
		text = strings.ToLower(text)
	}
	value, err := registry.ClaimValue(text)
	if err != nil {
		return err
	}
	if u.Claims == nil {
		u.Claims = registry.Claims{}
	}
	u.Claims[name] = value
	return nil
}

// parseBool reads yes or no. Its error does not quote the text, which may be the password if the columns have slipped.
func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "t", "yes", "y", "1", "是":
		return true, nil
	case "false", "f", "no", "n", "0", "否":
		return false, nil
	}
	return false, errors.New("write true or false (or yes or no, 1 or 0), or leave the cell empty")
}
