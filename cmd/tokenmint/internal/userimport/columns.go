package userimport

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

const (
	fieldUsername = "username"
	fieldPassword = "password"
	fieldHash     = "password_hash"
	fieldFullName = "full_name"
	fieldEmail    = "email"
	fieldVerified = "email_verified"
	fieldDisabled = "disabled"
	fieldID       = "id"
	fieldIgnored  = "-"
	claimPrefix   = "claim:"

	allFields = "username, password, password_hash, full_name, email, email_verified, disabled, id or claim:NAME"
)

// fieldByHeading is keyed by [squeeze].
var fieldByHeading = map[string]string{
	"username": fieldUsername, "user": fieldUsername, "login": fieldUsername, "用户名": fieldUsername, "账号": fieldUsername,
	"password": fieldPassword, "密码": fieldPassword,
	"passwordhash": fieldHash, "hash": fieldHash,
	"fullname": fieldFullName, "displayname": fieldFullName, "姓名": fieldFullName,
	"email": fieldEmail, "emailaddress": fieldEmail, "mail": fieldEmail, "邮箱": fieldEmail,
	"emailverified": fieldVerified, "disabled": fieldDisabled, "id": fieldID, "sub": fieldID,
}

var (
	separators = strings.NewReplacer(" ", "", "_", "", "-", "")

	// What a spreadsheet leaves of a long number, or of text that it took for a formula.
	mangledSyntax = regexp.MustCompile(`^(\d[.,]\d+E\+\d+|#(NAME\?|REF!|VALUE!|N/A|DIV/0!|NUM!|ERROR!)|=".*")$`)
	// A number as some locale or cell format shows it: 1,200 or 1.200, 1,5, 12.0, wide digits.
	formattedSyntax = regexp.MustCompile(`^-?(\d{1,3}([,.' \x{202F}]\d{3})+([.,]\d+)?|\d+,\d+|\d+\.0+|[０-９]+)$`)
	hashSyntax      = regexp.MustCompile(`^\$(2[abxy]|argon2\w+|apr1)\$`)
)

func squeeze(heading string) string { return separators.Replace(strings.ToLower(tidy(heading))) }

// fieldsOf returns the field that each heading stands for, or "".
func fieldsOf(headings []string, columns map[string]string) []string {
	fields, name := make([]string, len(headings)), -1
	for i, heading := range headings {
		heading = tidy(heading)
		for _, from := range slices.Sorted(maps.Keys(columns)) {
			if squeeze(from) == squeeze(headings[i]) {
				heading = columns[from]
			}
		}
		switch prefix, claim, _ := strings.Cut(heading, ":"); {
		case heading == fieldIgnored:
			fields[i] = fieldIgnored
		case strings.EqualFold(prefix+":", claimPrefix) && claim != "":
			fields[i] = claimPrefix + strings.TrimSpace(claim)
		case squeeze(heading) == "name":
			name = i
		default:
			fields[i] = fieldByHeading[squeeze(heading)]
		}
	}
	// "Name" is the full name if another column has the name to sign in with.
	if name >= 0 && slices.Contains(fields, fieldUsername) {
		fields[name] = fieldFullName
	} else if name >= 0 {
		fields[name] = fieldUsername
	}
	return fields
}

// checkHeader ignores no column unasked: it might say that a user is locked out.
func checkHeader(headings, fields []string, columns map[string]string) error {
	for from := range columns {
		if !slices.ContainsFunc(headings, func(h string) bool { return squeeze(h) == squeeze(from) }) {
			return fmt.Errorf("--column names %q, but the headings are %.40q", from, headings)
		}
	}
	for i, field := range fields {
		switch first := slices.Index(fields, field); {
		case field == "" && tidy(headings[i]) != "":
			return fmt.Errorf("the column %.40q is not known; leave it out with --column HEADING=-, or give it as --column HEADING=FIELD, where FIELD is %s", headings[i], allFields)
		case field != "" && field != fieldIgnored && first < i:
			return fmt.Errorf("the columns %.40q and %.40q mean the same; leave one out with --column HEADING=-", headings[first], headings[i])
		}
	}
	return nil
}

func readRow(fields, cells []string) (Entry, error) {
	e := Entry{User: &registry.User{}}
	if i := slices.Index(fields, fieldUsername); i >= len(cells) || tidy(cells[i]) == "" {
		return e, errors.New("it has no username; fill that in, or remove the line if it is a total or a note")
	}
	for i, cell := range cells {
		switch {
		case tidy(cell) == "" || i < len(fields) && fields[i] == fieldIgnored:
		case i >= len(fields) || fields[i] == "":
			return e, fmt.Errorf("cell %d has no heading; if a value holds the separator, as an argon2 hash does, put quotes around it", i+1)
		default:
			if err := e.set(fields[i], cell); err != nil {
				return e, fmt.Errorf("%q: %w", fields[i], err)
			}
		}
	}
	return e, nil
}

func (e *Entry) set(field, cell string) (err error) {
	u, text := e.User, tidy(cell)
	if mangledSyntax.MatchString(text) {
		return errors.New("a spreadsheet has turned the value into a number or formula; format the column as text, and enter it again")
	}
	if (field == fieldID || strings.HasPrefix(field, claimPrefix)) && formattedSyntax.MatchString(text) {
		return errors.New(`it looks like a formatted number, which can be read in several ways; write plain digits, or in a claim "quoted text"`)
	}
	switch field {
	case fieldUsername:
		u.Name = text
	case fieldPassword:
		if strings.TrimSpace(cell) != cell {
			return errors.New("it starts or ends with white space, which may or may not belong to it; remove that")
		}
		if hashSyntax.MatchString(cell) {
			return errors.New("it looks like a hash; head the column password_hash, or add --column password=password_hash")
		}
		e.Password = cell
	case fieldHash:
		u.PasswordHash = text
	case fieldFullName:
		u.FullName = strings.Join(strings.Fields(text), " ")
	case fieldEmail:
		u.Email = text
	case fieldVerified:
		u.EmailVerified, err = parseBool(text)
	case fieldDisabled:
		u.Disabled, err = parseBool(text)
	case fieldID:
		u.ID = text
	default:
		if u.Claims == nil {
			u.Claims = registry.Claims{}
		}
		if text == "TRUE" || text == "FALSE" { // as a spreadsheet saves true and false
			text = strings.ToLower(text)
		}
		u.Claims[strings.TrimPrefix(field, claimPrefix)], err = registry.ClaimValue(text)
	}
	return err
}

// parseBool quotes nothing: in a row that slipped, the cell may be the password.
func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "y", "1", "是":
		return true, nil
	case "false", "no", "n", "0", "否":
		return false, nil
	}
	return false, errors.New("write true or false (or yes or no, 1 or 0), or leave the cell empty")
}
