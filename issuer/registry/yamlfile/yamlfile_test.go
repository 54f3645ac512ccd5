package yamlfile

import (
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/encoding/unicode"
)

type item struct {
	ID    string                     `yaml:"id"`
	Tags  []string                   `yaml:"tags"`
	On    bool                       `yaml:"enabled"`
	Extra map[string]json.RawMessage `yaml:"extra"`
}

type file struct {
	Version int     `yaml:"version"`
	Items   []*item `yaml:"items"`
}

func read(text string) (f file, err error) {
	root, err := Parse([]byte(text))
	if err == nil {
		err = Decode(root, "the file", &f)
	}
	return f, InFile("f.yaml", err)
}

func TestEncodings(t *testing.T) {
	const text = "items:\n  - id: 张三\n"
	forms := []string{"\uFEFF" + text, strings.ReplaceAll(text, "\n", "\r\n"), strings.ReplaceAll(text, "\n", "\r"), "---\n" + text + "---\n"}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			wide, _ := unicode.UTF16(order, mark).NewEncoder().String(text)
			forms = append(forms, wide)
		}
	}
	for _, form := range forms {
		if f, err := read(form); err != nil || f.Items[0].ID != "张三" {
			t.Errorf("%q: %+v, %v", form, f, err)
		}
	}
}

func TestErrorsGiveLineAndFixButNoValue(t *testing.T) {
	for text, want := range map[string]string{
		"items:\n- id: a\n  tag: [hunter2]":       `f.yaml:3: unknown key "tag"; did you mean tags?`,
		"items:\n- id: a\n  id: hunter2":          `f.yaml:3: the key "id" is on line 2 already`,
		"items:\n- tags: hunter2":                 "f.yaml:2: tags must be a list",
		"items:\n- enabled: hunter2":              "f.yaml:2: enabled must be true or false",
		"items:\n- id: *hunter2":                  "f.yaml:2: not valid YAML",
		"items:\n- id: !hunter2":                  "f.yaml:2: id starts with !",
		"items:\n- {id:hunter2}":                  `f.yaml:2: "id" must be followed by a colon and a space`,
		"items:\n\t- id: a":                       "indent with spaces",
		"items:\n- id: caf\xe9":                   "f.yaml:2: this is not UTF-8",
		"version:\u00a01\nitems: []":              "line 1 holds a no-break space",
		"```yaml\nversion: 1\n```":                "Markdown",
		"version: 2\nnew: hunter2":                "f.yaml:1: version must be 1",
		"version: 1\n---\nitems: []":              "a second YAML document",
		"items:\n- extra: {zip: 0123}":            "could be text or a number",
		"items:\n- extra: {loop: &a [*a]}":        "f.yaml:2:",
		"items:\n- &a {id: a}\n- {<<: *a, id: b}": "f.yaml:3: merge keys",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestEditKeepsWhatDidNotChange(t *testing.T) {
	const before = `# About the file

version: 1
items:
  # The first
  - id: 'a' # quoted
    tags: &common [x, y] # shared
    enabled: false # for now

  # The second
  - id: b
    tags: *common

  - id: c
    tags:
      - old # goes
      - kept # stays
  - id: d
# The end
`
	want := strings.NewReplacer("&common [x, y]", "[x]", "false", "true", "*common", "&common [x, y] # shared",
		"      - old # goes\n", "", "  - id: d\n", "  - id: '007'\n").Replace(before)
	got, err := Edit([]byte(before), func(f *file) error {
		f.Items[0].Tags, f.Items[0].On, f.Items[2].Tags = []string{"x"}, true, []string{"kept"}
		f.Items[3] = &item{ID: "007"}
		return nil
	})
	if err != nil || string(got) != want {
		t.Errorf("got %v\n%s\nwant\n%s", err, got, want)
	}
	got, err = Edit([]byte("# Only a note\n"), func(f *file) error { f.Version = 1; return nil })
	if err != nil || string(got) != "# Only a note\n\nversion: 1\n" {
		t.Errorf("got %q, %v", got, err)
	}
}

func FuzzTextSurvivesEdit(f *testing.F) {
	for _, s := range []string{"null", "~", "no", "007", "1e400", "<<", "a: b", "#x", "*x", "- a", "2030-01-01", "a\nb", "\u2028", " a", "'", "=", "a,b", "?", ":"} {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if s == "" || len(s) > 500 || !utf8.ValidString(s) {
			return
		}
		quoted, _ := json.Marshal(s)
		want := &item{ID: s, Tags: []string{s}, Extra: map[string]json.RawMessage{s: fmt.Appendf(nil, `[%s,{%[1]s:1.50},null,true,[]]`, quoted)}}
		for _, start := range []string{"", "items: [{id: a}]"} {
			data, err := Edit([]byte(start), func(f *file) error { f.Items = []*item{want}; return nil })
			got, readErr := read(string(data))
			if err != nil || readErr != nil || !reflect.DeepEqual(got.Items[0], want) {
				t.Fatalf("%v, %v\n%s", err, readErr, data)
			}
		}
	})
}

// Whatever can be read in batches means what the whole file means.
func FuzzRead(f *testing.F) {
	for _, s := range []string{"- id: a\n- id: b\n", "  - id: a\n\n# c\n  - id: b\n", "- id: \"a\n- id: b\"\n", "- id: &x a\n- id: *x\n", "- id: |\n  a\n- id: b\n---\n- id: c\n"} {
		f.Add("version: 1\nitems:\n" + s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		text, err := Text([]byte(s))
		if err != nil {
			return
		}
		whole, err := read(s)
		var batched file
		if readBatches(text, "items", 1, func(root *yaml.Node) (func(*yaml.Node) error, error) {
			return func(n *yaml.Node) error {
				batched.Items = append(batched.Items, nil)
				return Decode(n, "an item", &batched.Items[len(batched.Items)-1])
			}, Decode(root, "the file", &batched)
		}) == nil && (err != nil || !reflect.DeepEqual(batched, whole)) {
			t.Fatalf("in batches %+v, but whole %+v, %v", batched, whole, err)
		}
	})
}
