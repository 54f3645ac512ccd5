package api_test

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"

	"github.com/tokenmint/tokenmint/api/apitest"
	"github.com/tokenmint/tokenmint/api/signin"
	"github.com/tokenmint/tokenmint/issuer/admin"
)

// everyDoor turns on the routes that are off by default.
func everyDoor(s *site) {
	s.options.Upstream, s.options.Platform = &signin.Upstream{}, &signin.Platform{}
	s.options.Admin = admin.New(admin.Options{Issuer: s.issuer, Registry: admin.NewRegistry(nil, false, "")})
	s.options.AdminAPI = true
}

func TestOpenAPIDescribesExactlyTheRoutes(t *testing.T) {
	text, err := os.ReadFile("../docs/openapi.yaml")
	must(t, err)
	var doc struct{ Paths map[string]map[string]any }
	must(t, yaml.Unmarshal(text, &doc))
	var described, routed []string
	for path, operations := range doc.Paths {
		for method := range operations {
			if method != "parameters" {
				described = append(described, strings.ToUpper(method)+" "+strings.ReplaceAll(path, "{id}", ":id"))
			}
		}
	}
	s := newSite(t, everyDoor)
	for _, r := range s.server.Routes() {
		if !strings.HasPrefix(r, "HEAD") && !strings.HasPrefix(r, "OPTIONS") {
			routed = append(routed, r)
		}
	}
	slices.Sort(described)
	slices.Sort(routed)
	equal(t, strings.Join(described, "\n"), strings.Join(routed, "\n"))

	var metadata map[string]any
	must(t, json.Unmarshal([]byte(apitest.Do("GET", s.URL+"/.well-known/openid-configuration", "").Body), &metadata))
	for name, value := range metadata {
		if strings.HasSuffix(name, "_endpoint") || strings.HasSuffix(name, "_uri") {
			if doc.Paths[strings.TrimPrefix(value.(string), s.URL)] == nil {
				t.Errorf("%s is %s, which is no route", name, value)
			}
		}
	}
}
