// Package storetest is the one suite that every [issuer.Store] must pass.
package storetest

import (
	"testing"

	"github.com/tokenmint/tokenmint/issuer"
)

// Run tests a store. For each test, open returns two handles on one empty store,
// as two replicas would have. Tests of an interface that the store lacks, such as
// [issuer.ValueStore], are skipped.
func Run(t *testing.T, open func(*testing.T) (a, b issuer.Store)) {
	for name, test := range map[string]func(*Fixture){
		"grant comes back whole":    testRoundTrip,
		"one of sixteen wins":       testRace,
		"racers share a grace":      testRaceWithGrace,
		"a late spend":              testLateSpend,
		"finding grants":            testFind,
		"walk misses nothing":       testWalk,
		"consents":                  testConsents,
		"last consent":              testLastConsent,
		"ending grants":             testEnd,
		"sign-ins":                  testSignIns,
		"revocation log":            testLog,
		"state machine and a model": testModel,
		"single-use values":         testValues,
		"one of sixteen values":     testValueRace,
		"a limit on values":         testValueLimit,
		"consent state":             testConsentState,
		"reusable tokens":           testReusable,
		"an expired code":           testExpiredCode,
		"a lowered idle time":       testLoweredIdle,
	} {
		t.Run(name, func(t *testing.T) {
			a, b := open(t)
			f := NewFixture(t, a)
			f.other = b
			test(f)
		})
	}
}
