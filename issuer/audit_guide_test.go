package issuer_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var (
	sourceFile = regexp.MustCompile("`([^`\\s]+\\.(?:go|lua))`")
	coreSize   = regexp.MustCompile(`core is about\s+([\d,]+)\s+lines`)
)

// The guide names the core's files by their paths from the top of the repository.
func TestTheAuditGuideNamesRealFilesAndTheirSize(t *testing.T) {
	read := func(name string) string { return string(value(os.ReadFile(filepath.Join("..", name)))) }
	_, guide, _ := strings.Cut(read("docs/architecture.md"), "\n## Auditing the core\n")
	guide, _, _ = strings.Cut(guide, "\n## ")

	lines, counted := 0, map[string]bool{}
	for _, match := range sourceFile.FindAllStringSubmatch(guide, -1) {
		source, err := os.ReadFile(filepath.Join("..", match[1]))
		if err != nil {
			t.Errorf("the guide names a file that is missing: %v", err)
		}
		if !counted[match[1]] {
			counted[match[1]] = true
			lines += bytes.Count(source, []byte("\n"))
		}
	}

	for _, page := range []string{"docs/architecture.md", "docs/security.md", "README.md"} {
		match := coreSize.FindStringSubmatch(read(page))
		if match == nil {
			t.Errorf("%s does not give the core's size", page)
			continue
		}
		claimed := value(strconv.Atoi(strings.ReplaceAll(match[1], ",", "")))
		if math.Abs(float64(claimed-lines)) > 0.1*float64(lines) {
			t.Errorf("%s says that the core has %d lines, and the guide's %d files have %d", page, claimed, len(counted), lines)
		}
	}
}
