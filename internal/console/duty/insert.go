package duty

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/internal/input/yamlfile"
)

// A key is one step on the way to a list. Its name is written if the file has no key that matches.
type key struct {
	name    string
	matches func(string) bool
}

func named(name string) key { return key{name, func(other string) bool { return other == name }} }

// withItem returns a YAML file with an item added to a list, which it makes if need be. The rest of the text stays as it
// was written, unless its layout has no room for an insertion; then the file is written anew, with its comments.
func withItem[T any](text string, place []key, item T) (string, error) {
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil || len(document.Content) == 0 {
		return "", cmp.Or(err, errors.New("it is empty"))
	}
	into, missing, err := follow(document.Content[0], place)
	if err != nil {
		return "", err
	}
	news, err := wrap(item, missing)
	if err != nil {
		return "", err
	}
	edited := text
	switch {
	case into.ShortTag() == "!!null":
		*into = *news
	case into.Kind != news.Kind && len(missing) > 0:
		return "", fmt.Errorf("line %d has no place for %s", into.Line, missing[0].name)
	case into.Kind != news.Kind: // one item, written without its list
		*into = yaml.Node{Kind: yaml.SequenceNode, Content: []*yaml.Node{new(*into), news.Content[0]}}
	case len(missing) == 0 && slices.ContainsFunc(into.Content, func(old *yaml.Node) bool { return sameValue(old, news.Content[0]) }):
		return "", errors.New("it already has that")
	case into.Style == yaml.FlowStyle:
		edited = insertFirst(text, into, news)
		into.Content = slices.Concat(news.Content, into.Content)
	default:
		edited = insertLast(text, into, news)
		into.Content = slices.Concat(into.Content, news.Content)
	}
	var reread yaml.Node
	if yaml.Unmarshal([]byte(edited), &reread) == nil && sameValue(&reread, &document) {
		return edited, nil
	}
	return encode(&document)
}

// follow returns the last node that the keys lead to, and the keys that are missing from there on.
func follow(node *yaml.Node, keys []key) (*yaml.Node, []key, error) {
	// An addition must neither reach another task through an anchor, nor hide what a merge brings.
	shared := fmt.Errorf("line %d shares its content through an anchor, so write the duty there by hand", node.Line)
	if node.Anchor != "" || node.Kind == yaml.AliasNode {
		return nil, nil, shared
	}
	if len(keys) == 0 || node.Kind != yaml.MappingNode {
		return node, keys, nil
	}
	merges := false
	for pair := range slices.Chunk(node.Content, 2) {
		if keys[0].matches(pair[0].Value) {
			return follow(pair[1], keys[1:])
		}
		merges = merges || pair[0].ShortTag() == "!!merge"
	}
	if merges {
		return nil, nil, shared
	}
	return node, keys, nil
}

// wrap returns a list of one item, below some keys.
func wrap[T any](item T, keys []key) (*yaml.Node, error) {
	line, err := yamlfile.OneLine([]T{item})
	var document yaml.Node
	if err = cmp.Or(err, yaml.Unmarshal([]byte(line), &document)); err != nil {
		return nil, err
	}
	node := document.Content[0]
	node.Style = 0
	if node.Content[0].Kind == yaml.MappingNode {
		node.Content[0].Style = 0 // each of its keys gets a line
	}
	for _, k := range slices.Backward(keys) {
		name := &yaml.Node{}
		name.SetString(k.name)
		node = &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{name, node}}
	}
	return node, nil
}

// insertFirst writes the content of news after the opening bracket of a node. Like insertLast, it can be misled by a
// rare layout, so its result must be checked.
func insertFirst(text string, into, news *yaml.Node) string {
	flow := *news
	flow.Style = yaml.FlowStyle
	added, err := encode(&flow)
	lines := strings.SplitAfter(text, "\n")
	if err != nil || into.Line > len(lines) {
		return text
	}
	added = added[1 : len(added)-len("]\n")]
	if len(into.Content) > 0 {
		added += ", "
	}
	line := []rune(lines[into.Line-1])
	lines[into.Line-1] = string(slices.Insert(line, min(into.Column, len(line)), []rune(added)...))
	return strings.Join(lines, "")
}

// insertLast writes the content of news below the last line of a node that has no brackets.
func insertLast(text string, into, news *yaml.Node) string {
	added, err := encode(news)
	if err != nil {
		return text
	}
	last := into
	for len(last.Content) > 0 {
		last = last.Content[len(last.Content)-1]
	}
	lines := strings.SplitAfter(strings.TrimSuffix(text, "\n")+"\n", "\n")
	at, indent := min(last.Line, len(lines)), strings.Repeat(" ", into.Column-1)
	for at < len(lines) && strings.HasPrefix(lines[at], indent+" ") { // the last value goes on
		at++
	}
	var block strings.Builder
	for line := range strings.Lines(added) {
		block.WriteString(indent + line)
	}
	return strings.Join(slices.Insert(lines, at, block.String()), "")
}

func encode(node *yaml.Node) (string, error) {
	var out strings.Builder
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err := cmp.Or(encoder.Encode(node), encoder.Close())
	return out.String(), err
}

// sameValue reports whether two nodes say the same, however they are written.
func sameValue(a, b *yaml.Node) bool {
	var first, second any
	return a.Decode(&first) == nil && b.Decode(&second) == nil && reflect.DeepEqual(first, second)
}
