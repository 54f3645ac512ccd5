package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"go.yaml.in/yaml/v4"
)

// syntaxError turns the parser's error into one that has a line and a likely fix, and quotes no value.
func syntaxError(text []byte, err error) error {
	syntax, ok := errors.AsType[*yaml.LoadError](err)
	if !ok {
		return errors.New("this is not valid YAML")
	}
	line := syntax.Mark.Line
	fix := "check the indentation, and put quotes around a value that holds `: ` or starts with a symbol"
	if line == 0 { // The parser reports a forbidden character by its offset alone.
		line = lineAt(text, min(syntax.Mark.Index, len(text)))
		fix = "remove them"
	}
	if better := fixForCommonMistake(text, line); better != "" {
		fix = better
	}

	problem := syntax.Message
	if strings.Contains(problem, "anchor") { // The parser's message would quote a secret that starts with *.
		problem = "a value starts with * or &, but is no alias or anchor"
	}
	if from := syntax.ContextMark.Line; from > 0 && from < line {
		problem += fmt.Sprintf(" (%s from line %d)", syntax.ContextMsg, from)
	}
	return &lineError{line: line, err: fmt.Errorf("not valid YAML: %s; %s", problem, fix)}
}

// fixForCommonMistake looks for a tab, a Markdown fence or a no-break space, and returns "" if it finds none.
// It looks at the line of the error and at the line before, because the parser often notices a mistake a line late.
func fixForCommonMistake(text []byte, errorLine int) string {
	lines := strings.SplitN(string(text), "\n", errorLine+1)
	fix := ""
	for number := max(1, errorLine-1); number <= min(errorLine, len(lines)); number++ {
		content := strings.TrimLeft(lines[number-1], " ")
		switch {
		case strings.HasPrefix(content, "\t"):
			fix = "indent with spaces, not tabs"
		case strings.HasPrefix(content, "```"):
			fix = "remove the ``` lines, which belong to Markdown"
		case strings.Contains(content, "\u00a0"):
			fix = fmt.Sprintf("line %d holds a no-break space, as text copied from a web page does; type a plain one", number)
		}
	}
	return fix
}

// lineAt returns the number of the line that holds the byte at offset, counting from 1.
func lineAt(text []byte, offset int) int {
	return 1 + bytes.Count(text[:offset], []byte("\n"))
}
