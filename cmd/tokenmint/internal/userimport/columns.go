package userimport

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A field says what a column of a CSV file holds.
const (
	fieldUsername       = "username"
	fieldPassword       = "password"
	fieldPlain          = "plain_password" // It is taken as a password even if it looks like a hash.
	fieldHash           = "password_hash"
	fieldKeycloakSecret = "secret_data"     // Keycloak keeps the salt and the hash here,
	fieldKeycloakParams = "credential_data" // and the algorithm here.
	fieldFullName       = "full_name"
	fieldEmail          = "email"
	fieldVerified       = "email_verified"
	fieldDisabled       = "disabled"
	fieldEnabled        = "enabled"
	fieldID             = "id"
	fieldIgnored        = "-"
	claimPrefix         = "claim:"

	allFields = "username, password, password_hash, full_name, email, email_verified, disabled, enabled, id or claim:NAME"
)

// knownHeadings lists what other systems call each field, in the form that normalHeading gives.
var knownHeadings = map[string][]string{
	fieldUsername:       {"username", "user", "login", "userlogin", "用户名", "账号"},
	fieldPassword:       {"password", "pass", "密码"},
	fieldPlain:          {"plainpassword"},
	fieldHash:           {"passwordhash", "hash", "hashedpassword", "encryptedpassword", "passworddigest", "userpass", "userpassword"},
	fieldKeycloakSecret: {"secretdata"},
	fieldKeycloakParams: {"credentialdata"},
	fieldFullName:       {"fullname", "displayname", "姓名"},
	fieldEmail:          {"email", "emailaddress", "mail", "useremail", "邮箱"},
	fieldVerified:       {"emailverified", "emailconfirmed"},
	fieldDisabled:       {"disabled"},
	fieldEnabled:        {"enabled", "active", "isactive"},
	fieldID:             {"id", "sub"},
}

// fieldFor returns the field that a known heading stands for, or "".
func fieldFor(heading string) string {
	heading = normalHeading(heading)
	for field, headings := range knownHeadings {
		if slices.Contains(headings, heading) {
			return field
		}
	}
	return ""
}

func isCredential(field string) bool {
	return field == fieldPassword || field == fieldPlain || field == fieldHash || field == fieldKeycloakSecret
}

var separators = strings.NewReplacer(" ", "", "_", "", "-", "")

// normalHeading drops case and word separators, so that "Full Name" and "full_name" are the same heading.
func normalHeading(heading string) string { return separators.Replace(strings.ToLower(tidy(heading))) }

// fieldsOf returns the field that each heading stands for, or "". The operator's columns come before the known headings.
func fieldsOf(headings []string, columns map[string]string) []string {
	fields := make([]string, len(headings))
	nameColumn := -1
	for i, heading := range headings {
		heading = renamed(heading, columns)
		prefix, claim, _ := strings.Cut(heading, ":")
		switch {
		case heading == fieldIgnored:
			fields[i] = fieldIgnored
		case strings.EqualFold(prefix+":", claimPrefix) && claim != "":
			fields[i] = claimPrefix + strings.TrimSpace(claim)
		case normalHeading(heading) == "name":
			nameColumn = i
		default:
			fields[i] = fieldFor(heading)
		}
	}
	if nameColumn < 0 {
		return fields
	}
	// "Name" is the full name if another column has the name to sign in with.
	if slices.Contains(fields, fieldUsername) {
		fields[nameColumn] = fieldFullName
	} else {
		fields[nameColumn] = fieldUsername
	}
	return fields
}

// renamed returns what the operator's columns make of a heading, or else the heading itself.
func renamed(heading string, columns map[string]string) string {
	result := tidy(heading)
	for _, from := range slices.Sorted(maps.Keys(columns)) { // Sorting makes the result the same each time, if several match.
		if normalHeading(from) == normalHeading(heading) {
			result = columns[from]
		}
	}
	return result
}

// checkHeader refuses a column that is unknown or repeated, and a --column that names no heading.
// No column is ignored unless the operator says so, since it might say that a user is locked out.
func checkHeader(headings, fields []string, columns map[string]string) error {
	for from := range columns {
		if !slices.ContainsFunc(headings, func(h string) bool { return normalHeading(h) == normalHeading(from) }) {
			return fmt.Errorf("--column names %q, but the headings are %.40q", from, headings)
		}
	}
	for i, field := range fields {
		first := slices.Index(fields, field)
		switch {
		case field == "" && tidy(headings[i]) != "":
			return fmt.Errorf("the column %.40q is not known; leave it out with --column HEADING=-, "+
				"or give it as --column HEADING=FIELD, where FIELD is %s",
				headings[i], allFields)
		case field != "" && field != fieldIgnored && first < i:
			return fmt.Errorf("the columns %.40q and %.40q mean the same; leave one out with --column HEADING=-",
				headings[first], headings[i])
		}
	}
	return nil
}
