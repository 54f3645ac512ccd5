// Package deploycheck reads the files in deploy/ with the parsers of the
// programs that they are for. It is a module of its own to keep those parsers
// out of the product's dependencies.
package deploycheck

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/moby/buildkit/frontend/dockerfile/instructions"
	"github.com/moby/buildkit/frontend/dockerfile/parser"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"
)

const deploy = "../../deploy/"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(deploy + name)
	check(t, err)
	return data
}

func TestDockerfile(t *testing.T) {
	parsed, err := parser.Parse(bytes.NewReader(read(t, "Dockerfile")))
	check(t, err)
	stages, _, err := instructions.Parse(parsed.AST, nil)
	check(t, err)
	// The binary links the builder's C library, so the final image must be of the same Debian release.
	if !strings.HasSuffix(stages[0].BaseName, "-trixie") || !strings.Contains(stages[1].BaseName, "-debian13:") {
		t.Errorf("%s and %s are not both Debian 13", stages[0].BaseName, stages[1].BaseName)
	}
	user := "root"
	for _, c := range stages[len(stages)-1].Commands {
		if c, ok := c.(*instructions.UserCommand); ok {
			user = c.User
		}
	}
	if user != "65532:65532" {
		t.Errorf("the image runs as %s, and the Kubernetes manifest expects 65532", user)
	}
}

func TestCompose(t *testing.T) {
	options, err := cli.NewProjectOptions([]string{deploy + "compose/compose.yaml"},
		cli.WithEnv([]string{"ISSUER=https://auth.example", "REDIS_PASSWORD=secret"}))
	check(t, err)
	project, err := options.LoadProject(t.Context())
	check(t, err)

	proxy := netip.MustParseAddr(project.Services["proxy"].Networks["edge"].Ipv4Address)
	for _, name := range []string{"tokenmint-a", "tokenmint-b"} {
		replica := project.Services[name]
		if trusted := netip.MustParsePrefix(*replica.Environment["TOKENMINT_TRUSTED_PROXIES"]); trusted != netip.PrefixFrom(proxy, 32) {
			t.Errorf("%s trusts %s, and the proxy is %s", name, trusted, proxy)
		}
		_, err := os.Stat(filepath.Join(replica.Build.Context, replica.Build.Dockerfile))
		check(t, err)
	}
	for name, service := range project.Services {
		if name != "proxy" && len(service.Ports) > 0 {
			t.Errorf("%s can be reached without the proxy", name)
		}
	}
}

func portOf(c corev1.Container, name string) int32 {
	for _, port := range c.Ports {
		if port.Name == name {
			return port.ContainerPort
		}
	}
	return 0
}

// podOf checks that the objects in a manifest fit together, and returns its pod.
func podOf(t *testing.T, manifest string) corev1.PodTemplateSpec {
	scheme := runtime.NewScheme()
	check(t, errors.Join(appsv1.AddToScheme(scheme), corev1.AddToScheme(scheme), networkingv1.AddToScheme(scheme), policyv1.AddToScheme(scheme)))
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()
	documents := yaml.NewYAMLReader(bufio.NewReader(bytes.NewReader(read(t, "kubernetes/"+manifest))))

	// Whatever an object refers to comes before it in the file.
	var pod corev1.PodTemplateSpec
	var services []string
	selects := func(what string, selector map[string]string) {
		if len(selector) == 0 || !labels.SelectorFromSet(selector).Matches(labels.Set(pod.Labels)) {
			t.Errorf("%s does not select the pods", what)
		}
	}
	for {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		check(t, err)
		object, kind, err := decoder.Decode(document, nil, nil)
		check(t, err)
		switch o := object.(type) {
		case *appsv1.Deployment:
			pod = o.Spec.Template
			selects(kind.Kind, o.Spec.Selector.MatchLabels)
		case *policyv1.PodDisruptionBudget:
			selects(kind.Kind, o.Spec.Selector.MatchLabels)
		case *networkingv1.NetworkPolicy:
			selects(kind.Kind, o.Spec.PodSelector.MatchLabels)
		case *corev1.Service:
			selects(o.Name, o.Spec.Selector)
			services = append(services, o.Name)
			for _, port := range o.Spec.Ports {
				if portOf(pod.Spec.Containers[0], port.TargetPort.StrVal) == 0 {
					t.Errorf("%s leads to no port of the first container", o.Name)
				}
			}
		case *networkingv1.Ingress:
			if o.Spec.IngressClassName == nil || len(o.Annotations) > 0 {
				t.Error("the Ingress must have a class, and no annotation, which only one controller would understand")
			}
			for _, path := range o.Spec.Rules[0].HTTP.Paths {
				if *path.PathType == networkingv1.PathTypeImplementationSpecific {
					t.Errorf("each controller reads the path %s in its own way", path.Path)
				}
				if !slices.Contains(services, path.Backend.Service.Name) {
					t.Errorf("%s leads to no Service", path.Path)
				}
			}
		}
	}
	return pod
}

func TestKubernetes(t *testing.T) {
	pod := podOf(t, "tokenmint.yaml")
	if s := pod.Spec.SecurityContext; *s.FSGroup != *s.RunAsGroup || *pod.Spec.Volumes[0].Secret.DefaultMode != 0o440 {
		t.Error("the data folder must be readable by the server's group and nobody else")
	}
}

func TestSystemd(t *testing.T) {
	// verify insists that ExecStart names a program that exists.
	dir, units := t.TempDir(), []string{"tokenmint.service", "tokenmint-rotate.service", "tokenmint-rotate.timer"}
	for i, unit := range units {
		units[i] = filepath.Join(dir, unit)
		text := strings.ReplaceAll(string(read(t, "systemd/"+unit)), "/usr/local/bin/tokenmint", "/bin/true")
		check(t, os.WriteFile(units[i], []byte(text), 0o644))
	}
	// An unknown directive is only a warning, so what it prints counts too.
	if out, err := exec.Command("systemd-analyze", append([]string{"verify"}, units...)...).CombinedOutput(); err != nil || bytes.Contains(out, []byte("tokenmint")) {
		t.Errorf("verify: %v\n%s", err, out)
	}
	for _, service := range units[:2] {
		if out, err := exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=20", service).CombinedOutput(); err != nil {
			t.Errorf("exposure above 2.0: %v\n%s", err, out)
		}
	}
}
