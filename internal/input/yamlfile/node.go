package yamlfile

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/internal/input/suggest"
)

type file struct {
	path     string
	problems *Problems
	text     []byte
	marks    map[position]bool // of each "!" that stands alone; nil until it is needed
}

// A Node is a place in a file. Reading it as the wrong kind of thing reports a problem and gives a zero value.
type Node struct {
	file *file
	node *yaml.Node
}

// At returns an absent node that reports its problems at a line of any file.
func At(path string, line int, problems *Problems) Node {
	return Node{&file{path: path, problems: problems}, &yaml.Node{Line: line, Kind: yaml.ScalarNode, Tag: "!!null"}}
}

func (n Node) child(node *yaml.Node) Node {
	if node.Alias != nil {
		node = node.Alias
	}
	child := Node{n.file, node}
	if child.hasOwnTag() {
		child.Errorf("the tag %s means nothing here; put the value in quotes, or to negate a condition, begin it with not", clip(node.Tag))
	}
	return child
}

func (n Node) hasOwnTag() bool {
	return n.node.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.node.Tag, "!!")
}

// Absent reports whether there is nothing here.
func (n Node) Absent() bool { return n.node == nil || n.node.ShortTag() == "!!null" }

// IsMap reports whether the node has keys.
func (n Node) IsMap() bool { return n.node != nil && n.node.Kind == yaml.MappingNode }

// IsList reports whether the node has items.
func (n Node) IsList() bool { return n.node != nil && n.node.Kind == yaml.SequenceNode }

// Path returns the file's path.
func (n Node) Path() string { return n.file.path }

// Line returns the line on which the node begins, or 0.
func (n Node) Line() int {
	if n.node == nil {
		return 0
	}
	return n.node.Line
}

// Errorf reports an error here.
func (n Node) Errorf(format string, args ...any) {
	n.file.problems.Add(Problem{File: n.file.path, Line: n.Line(), Message: fmt.Sprintf(format, args...)})
}

// Warnf reports a warning here.
func (n Node) Warnf(format string, args ...any) {
	n.file.problems.Add(Problem{File: n.file.path, Line: n.Line(), Warning: true, Message: fmt.Sprintf(format, args...)})
}

// Flooded reports whether the limit on errors is reached, so that looking for more is of no use.
func (n Node) Flooded() bool {
	return len(*n.file.problems) >= maxProblems && n.file.problems.full(false)
}

// Items yields the items of a list.
func (n Node) Items() iter.Seq[Node] {
	return func(yield func(Node) bool) {
		if !n.IsList() {
			if !n.Absent() {
				n.Errorf(`expected a list here, written [a, b] or with "- " before each item`)
			}
			return
		}
		for _, item := range n.node.Content {
			if n.Flooded() || !yield(n.child(item)) {
				return
			}
		}
	}
}

// Pairs yields the keys and values of a map, those that "<<" merges in included. A repeated key is an error.
func (n Node) Pairs() iter.Seq2[Node, Node] {
	return func(yield func(Node, Node) bool) {
		if !n.IsMap() {
			switch {
			case n.Absent():
			case strings.Contains(n.node.Value, ":"):
				n.Errorf("%q is one value, where keys are expected; type an ordinary space after the colon", clip(n.node.Value))
			default:
				n.Errorf("expected keys with values here, written {key: value} or one to a line")
			}
			return
		}
		lines := map[string]int{}
		var merged []Node
		for pair := range slices.Chunk(n.node.Content, 2) {
			key, value := n.child(pair[0]), n.child(pair[1])
			if line, repeated := lines[key.node.Value]; repeated {
				key.Errorf("%q is repeated; it first stands on line %d", key.node.Value, line)
				continue
			}
			lines[key.node.Value] = key.Line()
			if key.node.ShortTag() == "!!merge" {
				merged = value.OneOrMore()
			} else if n.Flooded() || !yield(key, value) {
				return
			}
		}
		for _, other := range merged {
			for key, value := range other.Pairs() {
				if _, overridden := lines[key.node.Value]; !overridden {
					lines[key.node.Value] = key.Line()
					if !yield(key, value) {
						return
					}
				}
			}
		}
	}
}

// OneOrMore returns the items of a list, or the node itself if it is not one.
func (n Node) OneOrMore() []Node {
	switch {
	case n.Absent():
		return nil
	case n.IsList():
		return slices.Collect(n.Items())
	}
	return []Node{n}
}

// Fields says how to read each known key of a map.
type Fields map[string]func(Node)

// Fields reads a map. An unknown key is an error that names the nearest known one, and so is a required key
// that is missing.
func (n Node) Fields(fields Fields, required ...string) {
	clean := n.IsMap() || n.Absent()
	for key, value := range n.Pairs() {
		name := key.node.Value
		if read := fields[name]; read != nil {
			if at := slices.Index(required, name); at >= 0 && !value.Absent() {
				required = slices.Concat(required[:at], required[at+1:])
			}
			read(value)
			continue
		}
		clean = false
		if value.Absent() && len(name) == 3 && strings.Trim(name, "0123456789") == "" {
			key.Errorf("a comma has cut %s off the value before it; write numbers with no thousands separator", name)
			continue
		}
		key.Errorf("unknown key %q%s", clip(name), suggest.Choices(name, slices.Sorted(maps.Keys(fields))))
	}
	for _, name := range required {
		if clean { // otherwise it is probably the misspelt one
			n.Errorf("%q is missing here", name)
		}
	}
}

// Into returns a field reader that stores what read returns.
func Into[T any](target *T, read func(Node) T) func(Node) {
	return func(n Node) { *target = read(n) }
}

// Keep returns a field reader that stores the node, to be read later.
func Keep(target *Node) func(Node) { return func(n Node) { *target = n } }

func clip(text string) string {
	const shown = 80
	if runes := []rune(text[:min(len(text), 4*shown)]); len(runes) > shown {
		return string(runes[:shown]) + "…"
	}
	return text
}
