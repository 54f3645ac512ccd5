package registry

import "testing"

func TestNilTablesAreEmpty(t *testing.T) {
	var apps *Apps
	if apps.Get("a") != nil || len(apps.All()) != 0 || apps.AllowsOrigin("https://app.example") {
		t.Error("nil has an app")
	}
	var users *Users
	if users.ByKey(KeyOf("a")) != nil || users.ByLogin("a") != nil || users.CheckPassword("a", "a") != nil || len(users.All()) != 0 {
		t.Error("nil has a user")
	}
	u := &User{ID: "a", Name: "a", PasswordHash: cheapHash}
	wantError(t, "a first user", users.Admits(u), "")
	wantError(t, "a first cost", users.AdmitsCosts([]*User{u}), "")
}
