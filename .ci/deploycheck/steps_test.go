package deploycheck

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// buildTokenmint returns the path of a new binary, which is alone in its folder.
func buildTokenmint(t *testing.T) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "tokenmint")
	if out, err := exec.Command("go", "build", "-C", "../..", "-o", binary, "./cmd/tokenmint").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

// manualSteps returns the first shell block below a heading of docs/deploying.md.
func manualSteps(t *testing.T, heading string) string {
	t.Helper()
	match := regexp.MustCompile("(?s)\n## " + heading + "\n.*?```sh\n(.*?)```").FindSubmatch(read(t, "../docs/deploying.md"))
	if match == nil {
		t.Fatalf("the manual has no steps for %s", heading)
	}
	return string(match[1])
}

func TestKubernetesStepsMakeWhatTheManifestNames(t *testing.T) {
	steps, manifest := manualSteps(t, "Kubernetes"), string(read(t, "kubernetes/tokenmint.yaml"))
	for reference, step := range map[string]string{
		`image: (\S+)`:                   `docker push `,
		`secretName: ([\w-]+)`:           `kubectl create secret \w+ `,
		`secretKeyRef: \{name: ([\w-]+)`: `kubectl create secret \w+ `,
	} {
		names := regexp.MustCompile(reference).FindAllStringSubmatch(manifest, -1)
		if names == nil {
			t.Errorf("the manifest has nothing like %s", reference)
		}
		for _, name := range names {
			if !regexp.MustCompile(step + regexp.QuoteMeta(name[1]) + `\s`).MatchString(steps) {
				t.Errorf("no step makes %s", name[1])
			}
		}
	}
}

// inScratchRoot makes the programs of the systemd steps work in $ROOT and without a terminal. Nothing is started,
// and the user does not change.
const inScratchRoot = `
systemd-sysusers() { command systemd-sysusers --root "$ROOT" "$@"; }
systemctl() { command systemctl --root "$ROOT" $(printf '%s\n' "$@" | grep -vx -e --now); }
runuser() { grep -q "^$2:" "$ROOT/etc/passwd" && "${@:4}" --password-stdin; }
`

func TestSystemdStepsWorkInAnEmptyRoot(t *testing.T) {
	root, archive := t.TempDir(), filepath.Dir(buildTokenmint(t))
	check(t, os.CopyFS(filepath.Join(archive, "deploy/systemd"), os.DirFS(deploy+"systemd")))

	absolutePath := regexp.MustCompile(`\B/(\w+/)`)
	steps := absolutePath.ReplaceAllString(manualSteps(t, "systemd"), `"$$ROOT"/$1`)
	cmd := exec.Command("bash", "-euc", inScratchRoot+steps)
	cmd.Dir = archive
	cmd.Env = append(os.Environ(), "ROOT="+root)
	cmd.Stdin = strings.NewReader("a password for the test\n")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	for _, path := range []string{
		"etc/systemd/system/multi-user.target.wants/tokenmint.service",
		"etc/systemd/system/timers.target.wants/tokenmint-rotate.timer",
		"etc/systemd/system/tokenmint-rotate.service",
		"var/lib/tokenmint/users.yaml",
	} {
		if _, err := os.Lstat(filepath.Join(root, path)); err != nil {
			t.Error(err)
		}
	}
	settings, err := os.Stat(filepath.Join(root, "etc/tokenmint.env"))
	check(t, err)
	if settings.Mode().Perm() != 0o600 {
		t.Errorf("tokenmint.env can hold passwords, and has the mode %s", settings.Mode())
	}
}
