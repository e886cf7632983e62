package yamlfile

import (
	"bytes"
	"fmt"
	"regexp"
	"sort"
	"strconv"

	"go.yaml.in/yaml/v3"
)

// maxSearched is the size up to which a file is parsed again and again to find the line of its fault.
const maxSearched = 64 << 10

var yamlPlace = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// commonMistakes are causes of syntax errors that the parser's message does not reveal.
var commonMistakes = []struct {
	pattern *regexp.Regexp
	advice  string
}{
	{regexp.MustCompile("^```"), "is a Markdown code fence; remove it"},
	{regexp.MustCompile(`^ *\t`), "has a tab in front; indent with spaces, not tabs"},
	{regexp.MustCompile(`^[ -]*\x{A0}|^[^#]*:\x{A0}`), "has a no-break space, as text from a web page does; type an ordinary one"},
	{regexp.MustCompile(`^[ -]*[\pL\d_]+:[^\s:]`), "needs a space after its colon"},
	{regexp.MustCompile("[:,[-] *[@`%*]"), "has a value that begins with @, `, % or *; put it in quotes"},
}

func syntaxProblem(path string, text []byte, err error) Problem {
	match := yamlPlace.FindStringSubmatch(err.Error())
	if match == nil {
		return Problem{File: path, Message: err.Error()}
	}
	line, _ := strconv.Atoi(match[1])
	problem := Problem{File: path, Line: max(line, 1), Message: "not valid YAML: " + err.Error()[len(match[0]):]}
	if len(text) > maxSearched {
		return problem
	}
	// The parser names where the surrounding block begins, or no line at all. The fault is on the first line
	// with which the text fails in the same way.
	lines := bytes.SplitAfter(text, []byte("\n"))
	at := sort.Search(len(lines)-1, func(i int) bool { return firstError(bytes.Join(lines[:i+1], nil)) == err.Error() })
	problem.Line = at + 1
	for i := at; i >= max(at-1, 0); i-- { // a mistake can make a line run on into the next
		for _, mistake := range commonMistakes {
			if mistake.pattern.Match(lines[i]) {
				problem.Message += fmt.Sprintf("; line %d %s", i+1, mistake.advice)
				return problem
			}
		}
	}
	return problem
}

func firstError(text []byte) string {
	for dec := yaml.NewDecoder(bytes.NewReader(text)); ; {
		if err := dec.Decode(new(yaml.Node)); err != nil {
			return err.Error()
		}
	}
}
