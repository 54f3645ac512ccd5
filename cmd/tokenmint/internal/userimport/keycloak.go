package userimport

// This file reads what `kc.sh export` writes: one or more JSON objects, each with the name of a realm and a list of its users.
// It decodes one user at a time, which keeps the memory low and gives each user a line number.

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tokenmint/tokenmint/issuer/registry"
)

// serviceAccountPrefix starts the name of the user that Keycloak makes for a client with the client credentials grant.
const serviceAccountPrefix = "service-account-"

var errNotKeycloak = errors.New("this is JSON, but not the export of one Keycloak realm; " +
	"export with `kc.sh export --realm NAME`, or " + convertToCSV)

// realmUser is what an import uses of Keycloak's UserRepresentation.
type realmUser struct {
	ID                     string
	Username               string
	FirstName              string
	LastName               string
	Email                  string
	EmailVerified          bool
	Enabled                bool
	TOTP                   bool
	ServiceAccountClientID string
	RequiredActions        []string
	Credentials            []realmCredential
}

// realmCredential is a password, an earlier password, or another factor.
type realmCredential struct {
	keycloakCredential
	Type              string
	HashedSaltedValue string // Only old versions write this in place of the secret data.
	Value             string // A realm file that was written by hand has the plain password.
	Temporary         bool
}

// realmReader reads the objects of one export.
type realmReader struct {
	list    *List
	text    []byte
	decoder *json.Decoder
	realm   string

	counted  int // how much of text has been searched for line ends
	lineEnds int // how many were found there
}

// readKeycloak adds an entry for each user of a realm export who has a password.
func (l *List) readKeycloak(text []byte) error {
	r := &realmReader{list: l, text: text, decoder: json.NewDecoder(bytes.NewReader(text))}
	for len(bytes.TrimSpace(text[r.decoder.InputOffset():])) > 0 {
		err := r.readObject()
		if errors.Is(err, errNotKeycloak) {
			return err
		}
		if err != nil { // The decoder's error is left out, because it may quote a part of a password.
			return fmt.Errorf("line %d: the JSON is damaged or cut short from here on; export it again", r.line())
		}
	}
	switch {
	case r.realm == "":
		return errNotKeycloak
	case len(l.Entries) == 0 && len(l.problems) == 0:
		return errors.New("this Keycloak export has no user with a password; use `kc.sh export`, " +
			"and if that writes files named REALM-users-N.json, import those")
	}
	return nil
}

// readObject reads one object at the top level, which is the content of one exported file.
func (r *realmReader) readObject() error {
	if err := r.expect('{'); err != nil {
		return err
	}
	for r.decoder.More() {
		key, err := r.decoder.Token()
		if err != nil {
			return err
		}
		switch key {
		case "realm":
			err = r.readRealmName()
		case "users":
			err = r.readUsers()
		default:
			err = r.decoder.Decode(new(json.RawMessage))
		}
		if err != nil {
			return err
		}
	}
	return r.expect('}')
}

// readRealmName refuses a second realm, whose users would otherwise be mixed with those of the first.
func (r *realmReader) readRealmName() error {
	var name string
	if err := r.decoder.Decode(&name); err != nil {
		return err
	}
	if r.realm != "" && name != r.realm {
		return errNotKeycloak
	}
	r.realm = name
	return nil
}

func (r *realmReader) readUsers() error {
	if err := r.expect('['); err != nil {
		return err
	}
	for r.decoder.More() {
		line := r.line()
		var user realmUser
		err := r.decoder.Decode(&user)
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
			r.list.fail(line, fmt.Errorf("the user's %q has a type that Keycloak does not write", wrong.Field))
			continue
		}
		if err != nil {
			return err
		}
		r.list.addRealmUser(line, &user)
	}
	return r.expect(']')
}

func (r *realmReader) expect(bracket json.Delim) error {
	token, err := r.decoder.Token()
	if err == nil && token != bracket {
		return errNotKeycloak
	}
	return err
}

// line returns the number of the line on which the decoder's next value starts.
func (r *realmReader) line() int {
	rest := bytes.TrimLeft(r.text[r.decoder.InputOffset():], ", \t\n")
	start := len(r.text) - len(rest)
	r.lineEnds += bytes.Count(r.text[r.counted:start], []byte("\n"))
	r.counted = start
	return r.lineEnds + 1
}

// addRealmUser adds a user or leaves them out, and notes what protected them in Keycloak but will not here.
func (l *List) addRealmUser(line int, user *realmUser) {
	name := tidy(user.Username)
	if user.ServiceAccountClientID != "" {
		l.mention(serviceAccounts, name)
		return
	}
	i := slices.IndexFunc(user.Credentials, func(c realmCredential) bool { return c.Type == "password" })
	if i < 0 {
		l.mention(withoutPassword, name)
		return
	}
	password := user.Credentials[i]
	if password.HashedSaltedValue != "" {
		l.fail(line, fmt.Errorf("%q has a hash in the form of an old Keycloak; upgrade that, and export again", name))
		return
	}
	if password.Temporary || slices.Contains(user.RequiredActions, "UPDATE_PASSWORD") {
		l.mention(withTemporaryPassword, name)
	}
	if factors := user.secondFactors(); len(factors) > 0 {
		l.mention(withSecondFactor, name, factors...)
	}
	email := tidy(user.Email)
	l.add(Entry{
		Line:     line,
		Password: password.Value,
		User: &registry.User{
			ID:            user.ID,
			Name:          name,
			PasswordHash:  password.hash(),
			FullName:      strings.Join(strings.Fields(tidy(user.FirstName+" "+user.LastName)), " "),
			Email:         email,
			EmailVerified: user.EmailVerified && email != "",
			Disabled:      !user.Enabled,
		},
	})
}

// secondFactors names the factors that a user has or must set up. Plug-ins add types, so every unknown one counts.
func (u *realmUser) secondFactors() []string {
	var factors []string
	for _, c := range u.Credentials {
		if c.Type != "password" && c.Type != "password-history" {
			factors = append(factors, c.Type)
		}
	}
	if u.TOTP {
		factors = append(factors, "otp")
	}
	for _, action := range u.RequiredActions {
		if action == "CONFIGURE_TOTP" || action == "webauthn-register" {
			factors = append(factors, action)
		}
	}
	slices.Sort(factors)
	return slices.Compact(factors)
}
