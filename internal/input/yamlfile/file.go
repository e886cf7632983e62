// Package yamlfile reads YAML strictly. It collects every problem with its file and line instead of
// stopping at the first, and never passes over a key in silence.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"sort"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/internal/input/textfile"
)

// The limits on one file. Items are counted before parsing, by the characters that can begin one, and again
// with aliases expanded.
const (
	MaxBytes = 16 << 20
	MaxItems = 600_000
	// MaxExpansion bounds how many times its written items a file has with aliases expanded, once past
	// expansionGrace items. It keeps a small file from costing as much as the largest.
	MaxExpansion   = 20
	expansionGrace = 100_000
)

// ReadBytes reads a file of at most MaxBytes. If it cannot, it reports why and returns false.
func ReadBytes(path string, problems *Problems) ([]byte, bool) {
	data, err := readLimited(path)
	if err != nil {
		problems.Add(ProblemOf(path, err))
	}
	return data, err == nil
}

func readLimited(path string) ([]byte, error) {
	switch info, err := os.Stat(path); {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, errors.New("this is not a regular file")
	case info.Size() > MaxBytes:
		return nil, fmt.Errorf("the file has %d bytes, over the limit of %d MiB", info.Size(), MaxBytes>>20)
	}
	return os.ReadFile(path)
}

// Text decodes a file's bytes, whatever their encoding and line ends.
func Text(path string, data []byte, problems *Problems) ([]byte, bool) {
	text, err := textfile.Decode(data)
	if err != nil {
		problems.Add(ProblemOf(path, err))
	}
	return text, err == nil
}

// Read parses a file. An empty or unreadable one gives a node that is absent.
func Read(path string, problems *Problems) Node {
	data, _ := ReadBytes(path, problems)
	return Parse(path, data, problems)
}

// Parse parses a file's bytes.
func Parse(path string, data []byte, problems *Problems) Node {
	absent := Node{file: &file{path: path, problems: problems}}
	text, ok := Text(path, data, problems)
	if !ok {
		return absent
	}
	absent.file.text = text
	written := countItems(text)
	if written > MaxItems {
		absent.Errorf("the file has more than %d items, which is the limit", MaxItems)
		return absent
	}
	root, most := absent, min(MaxItems, max(expansionGrace, MaxExpansion*written, len(text)/scalarBytes))
	for dec := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		if err := dec.Decode(&doc); errors.Is(err, io.EOF) {
			return root
		} else if err != nil {
			problems.Add(syntaxProblem(path, text, err))
			return absent
		}
		next := absent.child(doc.Content[0])
		switch budget := 2 * most; { // an item is a key and a value
		case next.Absent():
		case !root.Absent():
			next.Errorf("a second YAML document begins here; put it in a file of its own")
		case !fits(next.node, 0, &budget):
			next.Errorf("with its aliases expanded, the file has more than %d items or %d levels, which are the limits for its size", most, maxDepth)
			return absent
		default:
			root = next
		}
	}
}

func countItems(text []byte) (n int) {
	for i, c := range text {
		switch spaced := i+1 == len(text) || text[i+1] <= ' '; {
		case c == ',', c == '[', c == '{', c == '-' && spaced:
			n++
		case c == ':' || c == '?':
			// Between brackets, a key needs no space after it.
			if spaced || i > 0 && bytes.IndexByte([]byte("\"'[]{}, \t\n"), text[i-1]) >= 0 {
				n++
			}
		}
	}
	return n
}

const (
	maxDepth    = 64
	scalarBytes = 64
)

// fits walks the document as its reader will, aliases included. A long scalar counts as several items.
func fits(node *yaml.Node, depth int, budget *int) bool {
	*budget -= 1 + len(node.Value)/scalarBytes
	if *budget < 0 || depth > maxDepth {
		return false
	}
	if node.Alias != nil {
		return fits(node.Alias, depth+1, budget)
	}
	return !slices.ContainsFunc(node.Content, func(child *yaml.Node) bool { return !fits(child, depth+1, budget) })
}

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
	{regexp.MustCompile(`(^ *- |: |[\[,]) *("[^"]*"|'[^']*') +[\w=!<>]`), "has a value that goes on after its quotes; put all of it in single quotes"},
	{regexp.MustCompile(`(\bin +|[\w)]|\(.*, *)[\[{]`), "has a bracket within a value; put that value in single quotes"},
	{regexp.MustCompile(`: [^"'\[{]+"[^"]*: `), "has a colon within a value; put that value in single quotes"},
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
