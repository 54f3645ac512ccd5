package passhash

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
)

const cheapHash = "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$MDEyMzQ1Njc4OWFiY2RlZg"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func wantError(t *testing.T, input string, err error, want string) {
	t.Helper()
	if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
		t.Errorf("%q: got %v, want %q", input, err, want)
	}
}

const samplePassword = "hunter2 \u00e9"

func keycloak(sum, how string) string {
	return fmt.Sprintf(`{"type":"password","secretData":%q,"credentialData":%q}`, `{"value":"`+sum+`","salt":"ZGVmZ2hpamtsbW5vcHFycw==","additionalParameters":{}}`, how)
}

// Django, Werkzeug, passlib, PHP and htpasswd wrote theirs. Those of ASP.NET, Auth0,
// Dovecot, 389 Directory Server, Keycloak and Spring Security 5.8 were put together
// in Python, after their formats.
var importable = []string{
	"pbkdf2_sha256$1000$1XPKXJxWvz34R54HrL2UPC$L5vD0a7C+MUxebwaNQrO2Jl4BqRUskHfl4FVf2S/CZs=",
	"pbkdf2_sha1$1000$jNIn7TtoWiJXywHKOQWagT$wiTqYdetE9MMo8YFpQaX/wLKGs8=",
	"argon2$argon2id$v=19$m=64,t=2,p=8$U0hUNmdud2V4UUV2UGFBdkF2c2pKNg$rsQUAo+M2IXU3kgK9fp3ww",
	"bcrypt$$2b$04$PzPlN7IGb/Dx1TTjdwKLQO1fhmsAEoC9sm7ZkNHgMTR6TqLe20cPm",
	"pbkdf2:sha256:1000$3yxw83PGoVed8zpG$8d1792a26581c6ef7ea40602185c5f92daa5900302080faebb9eb849530c671c",
	"pbkdf2:sha1:1000$Yj2xw478r5xL9WtE$72a4ae10ff5660c908327485f3622f51a0b79147",
	"pbkdf2:sha384:1000$g2Pw59wlApDq3pML$040c3449465cc83c3dcc8c3d7a2b889abe1dbf1b628c58e5e8428dfa03851bed5a427ef3cdc81110bbc89237b26a90bb",
	"$pbkdf2$1000$6z1nbO39n1Oq9b5XqpUSwg$WC2xFT6/sKFaEh3IyAlrHdmXQm8",
	"$pbkdf2-sha512$1000$7T2nVMq5dw6hNGZM6T1nbA$3eDdPjm6OUmQCCP5tUXGcO3K6MjlHU.SurExYirnxCvMBKsCW/FopMZ3r6mtrP2PX.eZW9CAiBs9Lq0qcliXow",
	"{PBKDF2}1000$TKlVynmPEYLQWovx/p9zLg$C83wgUaf33ck//4BXtF3kzbELMY",
	"{PBKDF2-SHA256}1000$uJfyPiek1Jozxtib0/rf.w$edTzPitviSewMeEX2e0vzTfs43LVOJesF8kZqg/fhUw",
	"{PBKDF2}$1$3yxw83PGoVed8zpG$1000$a2e265914349305b0245254741d17ac011936fe6",
	"{PBKDF2_SHA256}AAAIAAABAgMEBQYHCAkKCwwNDg8QERITFBUWFxgZGhscHR4fICEiIyQlJicoKSorLC0uLzAxMjM0NTY3ODk6Ozw9Pj+z6ihj4S3XrQvDehSiTOAzl1xrcBQxVsLAJ3XPCGe0L64QgdO+Y4OisOO/fLYmof4eDiqgRvMH52i0zOHnAVefj+WsVg/otty0cc8YqyTnRKV5U+BvPc47tXtsPNWYuE6VjI/++h4dp5rH5Ae8a754m6MJ1citi/0LHjHqsDiPJexZ3luAvOarf1y1xzO7sHQX4pNzun9pHpbOIERJIipWw18BG0nFxDeUcfLSRHtxmpiJvZM3QB3mm2YdTGnkaULDYZdNZOzIH19bbO6SkRs0tG61mEanBDvuhGS305dGo6wgCvKIrEDbH8Q8C5bnUtTwGTF/9yqNgNt9k+v3sEh/",
	"{PKCS5S2}iBFCCEGIEQKAkHIuhZASYhZmkmllZZzn59vYUxcBW3KBPKoxsneXnjihkOeTSME6",
	"{CRYPT}$2b$04$YbzoB5oFOIziqV1ubWlyf.hlLQIQSTCkud16zNBRsIfCwxotFXZg.",
	"$2y$05$hSLRA.sZGGRjgu7UD9e6nOzoDnQgm9iYEdr6h940AwpVGlcbaYUI6",
	"{bcrypt}$2y$04$8MHew7VZElgV4v8OSFmGlOnU3yabtawVnj5daxY8QyJbnzO/2MsfW",
	"{BLF-CRYPT}$2y$04$8MHew7VZElgV4v8OSFmGlOnU3yabtawVnj5daxY8QyJbnzO/2MsfW",
	"b'$2b$04$tMKuLxGQXNdYyhFeniYrWOAawKFqjXoimwvWEAYGE8vAweKdHsjby'",
	"$argon2id$v=19$m=64,t=4,p=1$dUdVQU9PQXJ4aXhwUkhYdw$MEcVjrZ56hNczvTZO4AqchDAtrdQEHzJMJog16U8Jrk",
	"$argon2id$v=19$m=64,p=1,t=4$dUdVQU9PQXJ4aXhwUkhYdw$MEcVjrZ56hNczvTZO4AqchDAtrdQEHzJMJog16U8Jrk",
	"{argon2@SpringSecurity_v5_8}$argon2id$v=19$m=64,t=1,p=1$4bx3LmVMCWGsFSKklPKekw$1LRUUZMTK1MwKn2kz7rqIQ",
	"{ARGON2}$argon2id$v=19$m=64,t=1,p=1$4bx3LmVMCWGsFSKklPKekw$1LRUUZMTK1MwKn2kz7rqIQ",
	"AGRlZmdoaWprbG1ub3BxcnMvzbV9M7aaPc/l93D+ZxOzXTkYWZu3ycG1fpMEwNiv9w==",
	"AQAAAAEAACcQAAAAEGRlZmdoaWprbG1ub3BxcnNO3sE/wfXAOeQpbr/zfQ2NrQGcezOYSr2OGAOMOkLKEw==",
	"AQAAAAIAACcQAAAAEGRlZmdoaWprbG1ub3BxcnMvQFnEvdrez3YVBWwX+R4W3KiWgqszvhJOUeaAFt/o0w==",
	"{pbkdf2@SpringSecurity_v5_8}6465666768696a6b6c6d6e6f7071727364086ba109e8c3bbdc8c36a15203ec2bc5fb09b77866f950a760ac0b4385a38d",
	"$pbkdf2-sha512$i=1000,l=64$ZGVmZ2hpamtsbW5vcHFycw$TlY3AV7dkZaWFT+r2KNR/t9Rmvll3JQZ6wG8vtNSZ/kh++gkmI0Cb/AnDg0hmu4HfjUa7OMPImRwvimAcMatzQ",
	keycloak("wRDnoVP6KFMkIgy19+JY85tcZ/2xvnAGSuEf8Qw4+DF0E9ba4vqmLznZ8TRkvEh3aWdSpbQEFtvTgRUEV05byw==", `{"hashIterations":1000,"algorithm":"pbkdf2-sha256","additionalParameters":{}}`),
	keycloak("zFqudQtRvu9rpErMHBxFmvKkvEHa7B/Rf57sF+f7dQc=",
		`{"hashIterations":5,"algorithm":"argon2","additionalParameters":{"hashLength":["32"],"memory":["64"],"type":["id"],"version":["1.3"],"parallelism":["1"]}}`),
}

func TestImportedHashesSignIn(t *testing.T) {
	t.Parallel()
	passwords := map[string]string{ // the example in Spring Security's manual
		"{pbkdf2}5d923b44a6d129f3ddf3e3c8d29412723dcbde72445e8ef6bf3b508fbf17fa4ed4d6b99ca763d8dc": "password",
	}
	for _, hash := range importable {
		passwords[hash] = samplePassword
	}
	for hash, password := range passwords {
		own, err := Import(hash)
		if err != nil || Kind(hash) == "" || must(Import(own)) != own {
			t.Errorf("%s: %v, of the kind %q", hash, err, Kind(hash))
			continue
		}
		var v Verifier
		wantError(t, hash, errors.Join(v.Add(own), v.Add(hash)), "")
		if !v.Verify(own, password) || !v.Verify(hash, password) || v.Verify(own, hash) {
			t.Errorf("%s does not take its password alone", hash)
		}
	}
}

func TestOtherHashesAreNamed(t *testing.T) {
	for hash, want := range map[string]string{
		"bcrypt_sha256$$2b$04$BQOvL8123Ay8o5NERqbEbu6t79Fvdv9XAZptDQ4SUbcac4T2nDAl.":         "bcrypt of a SHA-256",
		"$bcrypt-sha256$v=2,t=2b,r=4$dN/jb0BMGLO80d/BPPia.e$fu.5UGHVN3HxcWgOd0Ex/rKZP6GWucO": "bcrypt of a SHA-256",
		"$wp$2y$04$8MHew7VZElgV4v8OSFmGlOnU3yabtawVnj5daxY8QyJbnzO/2MsfW":                    "WordPress",
		"$2x$04$8MHew7VZElgV4v8OSFmGlOnU3yabtawVnj5daxY8QyJbnzO/2MsfW":                       "obsolete bcrypt",
		"$$2y$$04$$8MHew7VZElgV4v8OSFmGlOnU3yabtawVnj5daxY8QyJbnzO/2MsfW":                    "a bcrypt hash",
		"!$2y$04$8MHew7VZElgV4v8OSFmGlOnU3yabtawVnj5daxY8QyJbnzO/2MsfW":                      "locked",
		"argon2$argon2i$v=19$m=102400,t=1,p=8$F4JwLmUMAaAUojRGqNVaKw$k8jmX/LU0At1F0u0/9D+Zw": "argon2i hash",
		"$argon2d$v=19$m=64,t=2,p=1$2tv7P4fwXmttjdE6J6RUig$MhF2cJAkelRtZMrbK6Yofg":           "argon2d",
		"$scrypt$ln=1,r=8,p=1$g9D6fy/FmDOm9P7fG0MoRQ$eXhLkllcE":                              "scrypt",
		"$5$CPNKb61mZ32oi7Ww$G6IRXS8.VSuQRp7bruezuy9cxUe0MQPQz529l/odLU/":                    "SHA-256 crypt",
		"sha1$SMXdTU9m1dgCUflv6YKwSr$57673c0794c0ccdcc4da1565dfdd331b28baa2aa":               "SHA-1 or SHA-2",
		"md5$oRa54wOcoKvRvG64ZIMfEx$2232a3f33374d40e15b427623ef89cc8":                        "MD5",
		"7282a8a9abc549fc0bb6254bc405e7dce77a46fd0b28ecf08a0335c7cac25920":                   "SHA-256",
		"{FSHP1|16|1}GAOAMCak9B7DOGeM8X4vxYNG41Wuac9paKEFqtxdhGDvweZc8JZxVqt5crWyhKAq":       "rare scheme",
		"$S$DxVn7wubSRzoK9X2pkGx4njeDRkLEgdqPphc2ZXkkb8Viy8JEGf3":                            "Drupal",
		`{"value":"zFqudQtRvu9rpErMHBxFmvKkvEHa7B/Rf57sF+f7dQc=","salt":"ZGVm"}`:             "Keycloak",
		"pbkdf2:sha1$Yj2xw478r5xL9WtE$72a4ae10ff5660c908327485f3622f51a0b79147":              "a PBKDF2 hash",
		"pbkdf2_sha256$1000$1XPKXJxWvz34R54HrL2UPC$L5vD0a7C+MUxebwaNQrO2Jl4BqRU":             "damaged",
		"pbkdf2_sha1$0$jNIn$wiTqYdetE9MMo8YFpQaX/wLKGs8=":                                    "damaged",
		"pbkdf2_sha1$1000$$wiTqYdetE9MMo8YFpQaX/wLKGs8=":                                     "damaged",
		"pbkdf2_sha1$1000$jNI$wiTqYdetE9MMo8YFpQaX/wLKGs8=":                                  "too short",
		"$pbkdf2-sha1$i=1000$c2FsdA$":                                                        "damaged",
		"$pbkdf2-sha1$i=1000$c2FsdA$wiTqYdetE9MMo8YFpQaX":                                    "too short",
		"pbkdf2_sha1$1000$salt$c224ea61d7ad13d30ca3c605a50697ff02ca1acf":                     "in hex",
		"$pbkdf2$1000$73616c74$C224EA61D7AD13D30CA3C605A50697FF02CA1ACF":                     "in hex",
		"$pbkdf2-sha1$i=1000$73616c74$c224ea61d7ad13d30ca3c605a50697ff02ca1acf":              "in hex",
		"pbkdf2_md5$1000$jNIn$wiTqYdetE9MMo8YFpQaX/wLKGs8=":                                  "neither SHA-1 nor SHA-2",
		"pbkdf2_sha1$2000001$jNIn$wiTqYdetE9MMo8YFpQaX/wLKGs8=":                              "above the limit",
		"pbkdf2_sha1$99999999999999999999$jNIn$wiTqYdetE9MMo8YFpQaX/wLKGs8=":                 "above the limit",
		"AQAAAAH/////AAAAEGRlZmdoaWprbG1ub3BxcnNO3sE/wfXAOeQpbr/zfQ2NrQGcezOYSr2OGAOMOkLKEw": "above the limit",

		"scrypt:32768:8:1$3yxw83PG$8d1792a2": "scrypt", "scrypt$16384$salt$8$1$c3Vt": "scrypt", "{scrypt}$e0801$8bWJ$OAOe": "scrypt",
		"$y$j9T$CPNKb61m$G6IRXS8": "yescrypt", "{CRYPT}$6$rounds=1000$hvqUiW5m$RxC6": "SHA-512 crypt", "$1$KaHt7xxm$JX9d/AUVaOxj/FYUUV3TI/": "MD5 crypt",
		"$apr1$XFxfsdw5$AyOicS1cUcSybcfHqeIpt0": "Apache's MD5", "$P$59GQVGLbtK3ixXCcAd39pUrniabkmw/": "phpass", "crypt$$0F8Q91fJv3deI": "crypt(3)",
		"eyUdklNC0FPZw": "DES", "Ln3s9TYebQey6ho95NQ52inY": "DES", "_/...jVrj.fj4WfiIH16": "DES", "{SSHA}DDRKjFBMp8UOKTcsdRnsxb19vTczBkDI": "SSHA", "{MD5}TpZX3kYWHTGB+weAG5cT0w==": "MD5",
		"*17ACF8DCCF7548D2F5515D75A2306B3D6578E878": "MySQL", "$A$005$salt": "MySQL", "16640ffa739db51c": "MySQL", "SCRAM-SHA-256$4096:c2Fs$a:b": "SCRAM",
		"md5509bd92e2e679bd834dc8adc9ebefda9": "PostgreSQL", "4E9657DE46161D3181FB07801B9713D3": "MD5", "4e9657de46161d3181fb07801b9713d3:salt": "hex",
		"vxwaQmqDI2duthr6+KT56JYU8NQ=": "base64", "TpZX3kYWHTGB-weAG5cT0w": "base64", "sha256:1000:c2FsdA:L5vD0a7C+MUxebwaNQrO2Jl4BqRUskHfl4FVf2S/CZs=": "base64",
		"!Ps0iQ9aScrH1nRvg4Iuhx7M0lRQWNprBTVVVL2Zl": "missing password", "!": "locked", "NULL": "missing password",
		"null": "missing password", "(null)": "missing password", "None": "missing password", "NaN": "missing password", "N/A": "missing password",
		"{noop}hunter2": "remove the label", "plain$$hunter2": "remove the label", "{SASL}alice@EXAMPLE.COM": "pointer",
	} {
		_, err := Import(hash)
		if wantError(t, hash, err, want); Kind(hash) == "" || err != nil && strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s passes for a password, or is quoted", hash)
		}
	}
}

func TestPasswordsAreNoHashes(t *testing.T) {
	for _, password := range []string{
		"hunter2", "correct horse battery staple", "Correct-Horse-Battery-Staple-And-Then-Some-More-2026", "correcthorses", "Password12342",
		"SummerHoliday2026Abroad", "pa$$w0rd", "$uper$ecret123", "$1million", "{curly}braces", "!Important1", "*star*", "1234567890123456",
		"x7#Kp9$mQ2&vL5@n", "Zq8vN3xLp0Rt5YbW", "550e8400-e29b-41d4-a716-446655440000", "密码是一个很长的句子", "md5isbroken", "a=b",
		"MyCompany2026", "ACMEstaff2026", "MyPassword456", "Passw0rd12342", "iLoveYou12346", "WelcomeToWork", "GoToTheMovies", "MyNameIsJames",
		"ThisIsAVeryLongPassphraseThatICanRememberWell1", "nonesuch",
	} {
		if kind := Kind(password); kind != "" {
			t.Errorf("%s is taken for %s", password, kind)
		}
	}
}

func TestBareDigestsAreHashes(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for range 100 {
		for _, size := range []int{16, 20, 28, 32, 48, 64} {
			sum := make([]byte, size)
			_, _ = random.Read(sum)
			bare := phcBase64.EncodeToString(sum)
			for _, text := range []string{fmt.Sprintf("%x", sum), fmt.Sprintf("0x%X", sum), bare, bare + "=="[:(4-len(bare)%4)%4]} {
				if Kind(text) == "" {
					t.Errorf("%s passes for a password", text)
				}
			}
		}
	}
}

// Thirteen letters can be either, but one that is found stops the whole import.
func TestFewDESHashesPassForPasswords(t *testing.T) {
	const alphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
	random, passed := rand.New(rand.NewPCG(1, 2)), 0
	for range 2000 {
		var hash []byte
		for range 12 {
			hash = append(hash, alphabet[random.IntN(64)])
		}
		if Kind(string(append(hash, alphabet[4*random.IntN(16)]))) == "" {
			passed++
		}
	}
	t.Log(passed)
	if passed > 20 {
		t.Errorf("%d of 2000 passed", passed)
	}
}

// An old Django site has a number of iterations for each of its versions.
func TestFailuresPayForTheMostIterations(t *testing.T) {
	all := []string{cheapHash}
	for i := range 3 * maxCosts {
		all = append(all, strings.Replace(importable[0], "1000", fmt.Sprint(1+i*7%24), 1))
	}
	var v Verifier
	for _, text := range all {
		wantError(t, text, v.Add(text), "")
	}
	for _, text := range all {
		own := must(parse(text))
		var iterations, passes int
		for _, h := range append(v.decoysAfter(own), own) {
			iterations, passes = iterations+h.iterations, passes+int(h.passes)
		}
		if iterations != 24 || passes != 1 {
			t.Errorf("a failure for %s pays for %d iterations and %d passes", text, iterations, passes)
		}
	}
}

func FuzzImport(f *testing.F) {
	for _, hash := range importable {
		f.Add(hash)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if own, err := Import(text); err == nil && (must(Import(own)) != own || must(parse(own)).iterations > maxIterations) {
			t.Errorf("%q became %q", text, own)
		}
	})
}
