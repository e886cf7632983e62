// Package yamlfile reads YAML strictly. It collects every problem with its file and line instead of
// stopping at the first, and never passes over a key in silence.
package yamlfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/internal/terminal"
	"github.com/forecheck/forecheck/internal/textfile"
)

// The limits on one file. Items are counted before parsing, by the characters that can begin one, and again
// with aliases expanded.
const (
	MaxBytes = 16 << 20
	MaxItems = 600_000

	maxProblems = 200
)

// A Problem is an error or a warning at a place in a file.
type Problem struct {
	File    string `json:"file"`
	Line    int    `json:"line,omitzero"`
	Warning bool   `json:"warning,omitzero"`
	Message string `json:"message"`
}

func (p Problem) String() string {
	place, level := p.File, "error"
	if p.Line > 0 {
		place += ":" + strconv.Itoa(p.Line)
	}
	if p.Warning {
		level = "warning"
	}
	return terminal.Safe(fmt.Sprintf("%s: %s: %s", place, level, p.Message))
}

// Problems is a list of problems. As an error, it has one on each line.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// Add adds a problem, unless it is a repeat or there are too many of its level to be of use.
func (ps *Problems) Add(p Problem) {
	if !ps.full(p.Warning) && !slices.Contains(*ps, p) {
		*ps = append(*ps, p)
	}
}

func (ps Problems) full(warning bool) bool {
	n := 0
	for _, p := range ps {
		if p.Warning == warning {
			n++
		}
	}
	return n >= maxProblems
}

// Sort orders the problems by file and line.
func (ps Problems) Sort() {
	slices.SortStableFunc(ps, func(a, b Problem) int { return cmp.Or(cmp.Compare(a.File, b.File), a.Line-b.Line) })
}

// Err returns the errors among the problems, or nil if there are only warnings.
func (ps Problems) Err() error {
	if errs := slices.DeleteFunc(slices.Clone(ps), func(p Problem) bool { return p.Warning }); len(errs) > 0 {
		return errs
	}
	return nil
}

// ReadBytes reads a file of at most MaxBytes. If it cannot, it reports why and returns false.
func ReadBytes(path string, problems *Problems) ([]byte, bool) {
	data, err := readLimited(path)
	if err != nil {
		if cause, ok := errors.AsType[*fs.PathError](err); ok {
			err = cause.Err
		}
		problems.Add(Problem{File: path, Message: err.Error()})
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
	if fault, ok := errors.AsType[*textfile.Error](err); ok {
		problems.Add(Problem{File: path, Line: fault.Line, Message: fault.Reason})
	} else if err != nil {
		problems.Add(Problem{File: path, Message: err.Error()})
	}
	return text, err == nil
}

// Read parses a file. An empty or unreadable one gives a node that is absent.
func Read(path string, problems *Problems) Node {
	data, _ := ReadBytes(path, problems)
	return Parse(path, data, problems)
}

var yamlPlace = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// Parse parses a file's bytes.
func Parse(path string, data []byte, problems *Problems) Node {
	absent := Node{file: &file{path: path, problems: problems}}
	text, ok := Text(path, data, problems)
	if !ok {
		return absent
	}
	if countItems(text) > MaxItems {
		absent.Errorf("the file has more than %d items, which is the limit", MaxItems)
		return absent
	}
	root := absent
	for dec := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		if err := dec.Decode(&doc); errors.Is(err, io.EOF) {
			return root
		} else if err != nil {
			problems.Add(syntaxProblem(path, text, err))
			return absent
		}
		next := absent.child(doc.Content[0])
		switch budget := 2 * MaxItems; {
		case next.Absent():
		case !root.Absent():
			next.Errorf("a second YAML document begins here; put it in a file of its own")
		case !fits(next.node, 0, &budget):
			next.Errorf("with its aliases expanded, the file has more than %d items or %d levels, which are the limits", MaxItems, maxDepth)
			return absent
		default:
			root = next
		}
	}
}

func syntaxProblem(path string, text []byte, err error) Problem {
	problem := Problem{File: path, Message: err.Error()}
	if match := yamlPlace.FindStringSubmatch(problem.Message); match != nil {
		problem.Line, _ = strconv.Atoi(match[1])
		problem.Line, problem.Message = max(problem.Line, 1), "not valid YAML: "+problem.Message[len(match[0]):]
	}
	if bytes.Contains(text, []byte("\n\t")) {
		problem.Message += "; indent with spaces, not tabs"
	}
	return problem
}

func countItems(text []byte) (n int) {
	for i, c := range text {
		if c == ',' || c == '[' || c == '{' || (c == ':' || c == '-' || c == '?') && (i+1 == len(text) || text[i+1] <= ' ') {
			n++
		}
	}
	return n
}

const maxDepth = 64

// fits walks the document as its reader will, aliases included. A long scalar counts as several items.
func fits(node *yaml.Node, depth int, budget *int) bool {
	if *budget -= 1 + len(node.Value)/64; *budget < 0 || depth > maxDepth {
		return false
	}
	if node.Alias != nil {
		return fits(node.Alias, depth+1, budget)
	}
	return !slices.ContainsFunc(node.Content, func(child *yaml.Node) bool { return !fits(child, depth+1, budget) })
}
