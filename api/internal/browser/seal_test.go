package browser

import (
	"encoding/base64"
	"encoding/json"
	"testing"
	"time"

	"github.com/tokenmint/tokenmint/issuer"
	"github.com/tokenmint/tokenmint/keys"
)

// opensWhole seals plain under the name of its format, and checks that this release reads every field of it.
func opensWhole[T ticket | confirmation | platformResult](t *testing.T, purpose, format, plain string) {
	t.Helper()
	ring, err := keys.New(time.Unix(1_800_000_000, 0))
	if err != nil {
		t.Fatal(err)
	}
	sealed := base64.RawURLEncoding.EncodeToString(ring.Seal(format, []byte(plain)))
	opened, ok := openJSON[T](&issuer.Config{Keys: ring}, purpose, sealed)
	if !ok {
		t.Fatalf("%s does not open", format)
	}
	if again, _ := json.Marshal(opened); string(again) != plain {
		t.Errorf("%s:\n got %s\nwant %s", format, again, plain)
	}
}

// Replicas of different releases read each other's sealed values, so these spellings must never change.
func TestSealedFormatsStayAsTheyAre(t *testing.T) {
	const released = `{"route":"/authorize","query":"scope=read","sub":"u","max_age":-1,` +
		`"trip":{"nonce":"n","verifier":"v","since":1},"browser":"b","exp":2,"pushed":3,"declined":["write"]}`
	const challenge = `{"route":"/account","browser":"b","exp":2,"awaited":"n","retried":true,"recheck":true}`
	const consent = `{"route":"/authorize","browser":"b","exp":2,"shown":{"at":1,"app":"a","credentials":["c"],"name":"n","to":"t",` +
		`"unreviewed":true,"boxes":["read"],"claims":["plan"],"resources":["r"]}}`
	for _, plain := range []string{released, challenge, consent} {
		opensWhole[ticket](t, ticketPurpose+"/consent", "ticket/1 /consent", plain)
	}
	opensWhole[platformResult](t, resultPurpose, "answer/1", `{"challenge":"AQI=","cookie":"c","error":"e","exp":1}`)
	opensWhole[confirmation](t, confirmationPurpose, "confirmation/1", `{"request":"r","sub":"u","exp":1}`)
}
