package deploycheck

import (
	"bufio"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestGateSidecar(t *testing.T) {
	pod := podOf(t, "gate-sidecar.yaml")
	api, gate := pod.Spec.InitContainers[0], pod.Spec.Containers[0]
	if address := api.Env[0].Value; !strings.HasPrefix(address, "127.0.0.1:") || !slices.Contains(gate.Args, "--upstream=http://"+address) || len(api.Ports) > 0 {
		t.Errorf("the API listens on %s, and must be reached only by the gate", address)
	}
	for flag, port := range map[string]string{"listen": "http", "metrics-listen": gate.ReadinessProbe.HTTPGet.Port.StrVal} {
		if want := fmt.Sprintf("--%s=:%d", flag, portOf(gate, port)); !slices.Contains(gate.Args, want) {
			t.Errorf("the gate lacks %s", want)
		}
	}

	// The real command takes these arguments. Later flags win, which keeps it on loopback.
	binary := buildTokenmint(t)
	cmd := exec.Command(binary, append(gate.Args, "--issuer=http://127.0.0.1:1", "--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0")...)
	stderr, err := cmd.StderrPipe()
	check(t, err)
	check(t, cmd.Start())
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
	var log string
	for lines := bufio.NewScanner(stderr); !strings.Contains(log, `"listening"`); log += lines.Text() {
		if !lines.Scan() {
			t.Fatalf("the gate did not start: %s", log)
		}
	}
}
