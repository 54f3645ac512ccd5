package keys

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

func TestAppAlgorithmsNamesTheWholeTable(t *testing.T) {
	named := slices.Sorted(strings.FieldsSeq(AppAlgorithms))
	if table := slices.Sorted(maps.Keys(algorithms)); !slices.Equal(named, table) {
		t.Errorf("AppAlgorithms has %v, and the table has %v", named, table)
	}
}

func TestVerifyHoldsTheAlgorithmToTheKey(t *testing.T) {
	for alg, entry := range algorithms {
		signer := fullRing().active(t0, entry.keyAlg)
		signature := must(entry.method.Sign("input", signer.private))
		for _, keyAlg := range ringAlgorithms {
			if got := fullRing().active(t0, keyAlg).Verify(alg, "input", signature); got != (keyAlg == entry.keyAlg) {
				t.Errorf("%s under the %s key: %v", alg, keyAlg, got)
			}
		}
		if signer.Verify(alg, "other input", signature) {
			t.Errorf("%s accepted the signature of another input", alg)
		}
		for _, unknown := range []string{"", "none", "HS256", "RS512"} {
			if signer.Verify(unknown, "input", signature) {
				t.Errorf("the %s key accepted the alg %q", entry.keyAlg, unknown)
			}
		}
		if entry.keyAlg == RS256 {
			onlyPSS := Public{Alg: RS256, Key: signer.Key, rsaAlg: "PS256"}
			if got := onlyPSS.Verify(alg, "input", signature); got != (alg == "PS256") {
				t.Errorf("%s under a key that names PS256: %v", alg, got)
			}
		}
	}
}
