package passhash

import (
	"strings"
	"testing"
)

func TestPHCParametersAreReadByName(t *testing.T) {
	const (
		argon2 = "$argon2id$v=19$LIST$dUdVQU9PQXJ4aXhwUkhYdw$MEcVjrZ56hNczvTZO4AqchDAtrdQEHzJMJog16U8Jrk"
		pbkdf2 = "$pbkdf2-sha512$LIST$ZGVmZ2hpamtsbW5vcHFycw$TlY3AV7dkZaWFT+r2KNR/t9Rmvll3JQZ6wG8vtNSZ/kh++gkmI0Cb/AnDg0hmu4HfjUa7OMPImRwvimAcMatzQ"
	)
	orders := "m=64,t=4,p=1 m=64,p=1,t=4 t=4,m=64,p=1 t=4,p=1,m=64 p=1,m=64,t=4 p=1,t=4,m=64"
	faulty := "t=4,m=64 t=4,m=64,p=1,t=4 t=4,m=64,p=1,data=1 t=4,m=64,p=1,keyid=a2V5 t=4,m=,p=1 t=4,m=64,p=1, t=11,m=64,p=1 t=4,m=-64,p=1"
	for _, c := range []struct{ label, form, canonical, good, bad string }{
		{"", argon2, "m=64,t=4,p=1", orders, faulty},
		{"argon2", argon2, "m=64,t=4,p=1", orders, faulty},
		{"{ARGON2}", argon2, "m=64,t=4,p=1", orders, faulty},
		{"", pbkdf2, "i=1000", "i=1000,l=64 l=64,i=1000", "l=64 i=1000,i=1000 l=64,i=1000,x=1 l=64,i=2000001"},
	} {
		with := func(list string) string { return strings.Replace(c.form, "LIST", list, 1) }
		for list := range strings.FieldsSeq(c.good) {
			hash := c.label + with(list)
			if got, err := Import(hash); got != with(c.canonical) {
				t.Errorf("%s: got %s, %v", hash, got, err)
			}
			var v Verifier
			if err := v.Add(hash); err != nil || !v.Verify(hash, samplePassword) || v.Verify(hash, "another") {
				t.Errorf("%s does not take its password alone: %v", hash, err)
			}
		}
		for list := range strings.FieldsSeq(c.bad) {
			if got, err := Import(c.label + with(list)); err == nil {
				t.Errorf("%s was read as %s", list, got)
			}
		}
	}
}
