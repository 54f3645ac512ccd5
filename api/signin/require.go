package signin

import (
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// The operator can limit who signs in at the upstream provider, with rules of the form claim=value.
// We see the provider's claims only at the sign-in. So a hash of each rule that the user met travels with
// their session and grants, in [issuer.User].Admitted, and a later list of rules is checked against those hashes.

// ErrNotAdmitted means that the provider knows the user, who does not meet [Upstream].Require.
var ErrNotAdmitted = errors.New("upstream_require is not met")

// metRules returns the hashes of the rules that the claims meet, separated by spaces.
func (c claims) metRules(rules []string) string {
	var hashes []string
	for _, rule := range rules {
		claim, value, _ := strings.Cut(rule, "=")
		if claim == "email" && !c.hasVerifiedEmail() {
			continue // At many providers anybody can put any address on their account.
		}
		if slices.Contains(c.values(claim), value) {
			hashes = append(hashes, ruleHash(rule))
		}
	}
	return strings.Join(hashes, " ")
}

// unmetClaim returns the first claim for which no rule's hash is in metRules, or "" if the rules are satisfied.
func unmetClaim(rules []string, metRules string) string {
	if len(rules) == 0 {
		return ""
	}
	hashes := strings.Fields(metRules)
	satisfied := map[string]bool{}
	for _, rule := range rules {
		if slices.Contains(hashes, ruleHash(rule)) {
			satisfied[claimOf(rule)] = true
		}
	}
	for _, rule := range rules {
		if claim := claimOf(rule); !satisfied[claim] {
			return claim
		}
	}
	return ""
}

func claimOf(rule string) string {
	claim, _, _ := strings.Cut(rule, "=")
	return claim
}

func ruleHash(rule string) string {
	sum := sha256.Sum256([]byte(rule))
	return base64.RawURLEncoding.EncodeToString(sum[:6])
}

// describe tells the operator what the provider sent for a claim.
func (c claims) describe(claim string) string {
	switch {
	case !c.has(claim):
		return "no claim " + claim
	case claim == "email" && !c.hasVerifiedEmail():
		return "no verified email address"
	}
	return fmt.Sprintf("%s=%.200s", claim, c[claim])
}
