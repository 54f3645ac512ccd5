package interop

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestSnippetsInTheDocsAreTheOnesThatRun(t *testing.T) {
	words := func(b []byte) string { return strings.Join(strings.Fields(string(b)), " ") }
	snippet := regexp.MustCompile("(?s)<!-- from (\\S+) -->\n```\\w+\n(.*?)```")
	pages, _ := filepath.Glob("../../../../docs/*.md")
	found := 0
	for _, page := range pages {
		text, err := os.ReadFile(page)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range snippet.FindAllSubmatch(text, -1) {
			found++
			if program, err := os.ReadFile(string(m[1])); err != nil || !strings.Contains(words(program), words(m[2])) {
				t.Errorf("%s has a snippet that is not in %s (%v):\n%s", page, m[1], err, m[2])
			}
		}
	}
	if found == 0 {
		t.Error("no snippet was found")
	}
}
