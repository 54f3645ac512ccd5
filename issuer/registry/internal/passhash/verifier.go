package passhash

import (
	"fmt"
	"slices"

	"golang.org/x/text/unicode/norm"
)

// maxCosts bounds the work of a failed sign-in, which computes one hash of each cost.
const maxCosts = 8

// Verifier checks passwords against a set of hashes, such as those of a users file.
//
// Every failure computes one hash of each cost in the set, so its time tells neither
// whether the user exists nor how their password is stored. The zero value has no
// hashes. Once they have all been added, a Verifier is safe for concurrent use.
type Verifier struct {
	decoys []hash // one hash for each cost in use, with the most iterations in use
}

// Clone returns a copy, which Add can change without changing v.
func (v *Verifier) Clone() *Verifier { return &Verifier{decoys: slices.Clone(v.decoys)} }

// Add records the cost of a hash. It fails if the hash is not valid, or if there would be
// too many costs. One place is always kept for the cost of [New], so that a password can be set.
func (v *Verifier) Add(text string) error {
	added, err := parse(text)
	if err != nil {
		return err
	}
	if i := v.indexOf(added.cost); i >= 0 {
		v.decoys[i].iterations = max(v.decoys[i].iterations, added.iterations)
		return nil
	}
	v.decoys = append(v.decoys, added)
	placesNeeded := len(v.decoys)
	if v.indexOf(ownCost) < 0 {
		placesNeeded++
	}
	if placesNeeded > maxCosts {
		return fmt.Errorf("imported hashes may have %d different costs, as a failed sign-in pays for each; "+
			"set this password anew", maxCosts-1)
	}
	return nil
}

func (v *Verifier) indexOf(c cost) int {
	return slices.IndexFunc(v.decoys, func(decoy hash) bool { return decoy.cost == c })
}

// Verify reports whether password matches the hash in text, which was given to Add.
// For a user who cannot sign in, text is empty, and Verify fails in the usual time.
func (v *Verifier) Verify(text, password string) bool {
	if password == "" || len(password) > maxPassword {
		return false
	}
	// Our own hashes are of the password in NFC, but imported ones are of whatever was typed.
	forms := slices.Compact([]string{norm.NFC.String(password), password})
	var computed hash
	if text != "" {
		computed, _ = parse(text) // Add has accepted it.
		if slices.ContainsFunc(forms, computed.matches) {
			return true
		}
	}
	for _, decoy := range v.decoysAfter(computed) {
		for _, form := range forms {
			decoy.matches(form)
		}
	}
	return false
}

// decoysAfter returns the hashes that a failure has yet to compute, given the one that it has.
func (v *Verifier) decoysAfter(computed hash) []hash {
	var remaining []hash
	for _, decoy := range v.decoys {
		if decoy.cost == computed.cost {
			decoy.iterations -= computed.iterations
		}
		if decoy.cost != computed.cost || decoy.iterations > 0 {
			remaining = append(remaining, decoy)
		}
	}
	return remaining
}
