package registry

import "testing"

func TestSpellingsOfTheAdminAudience(t *testing.T) {
	const issuer = "https://auth.example/base/"
	for audience, want := range map[string]bool{
		AdminAudience(issuer):                     true,
		"https://auth.example/base/admin//":       true,
		"HTTPS://Auth.Example:443/base/ADMIN":     true,
		"https://auth.example/base/%61dmin":       true,
		"https://u@auth.example/base/x/../admin?": true,
		"https://auth.example/admin":              false,
		"https://auth.example:8443/base/admin":    false,
		"https://auth.example/base/admins":        false,
		"https://api.example/base/admin":          false,
		"admin":                                   false,
	} {
		if IsAdminAudience(audience, issuer) != want || HasAdminAudience([]string{"api", audience}, issuer) != want {
			t.Errorf("%s: want %v", audience, want)
		}
	}
	if IsAdminAudience("/admin", "") {
		t.Error("an unknown issuer has an admin audience")
	}
}
