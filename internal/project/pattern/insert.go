package pattern

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/forecheck/forecheck/access"
)

// insert adds a line, which is an item or a pair, under a key at the top of a YAML file. Where the file is in block
// style, all else stays exactly as it was written.
func (f Files) insert(name, key, line string) error {
	var document, added yaml.Node
	text := f[name]
	if err := cmp.Or(yaml.Unmarshal([]byte(text), &document), yaml.Unmarshal([]byte(line), &added)); err != nil {
		return access.Invalid.Errorf("%s must be mended first: %v", name, err)
	}
	root := &yaml.Node{Kind: yaml.MappingNode, Column: 1}
	if len(document.Content) > 0 && document.Content[0].ShortTag() != "!!null" {
		root = document.Content[0]
	}
	var value *yaml.Node
	for pair := range slices.Chunk(root.Content, 2) {
		if len(pair) == 2 && pair[0].Value == key {
			value = pair[1]
		}
	}
	switch news := added.Content[0]; {
	case root.Kind != yaml.MappingNode || value != nil && value.Kind != news.Kind && value.ShortTag() != "!!null":
		return access.Invalid.Errorf("%s must be mended first: there is no place for %s in it", name, key)
	case value != nil && slices.ContainsFunc(value.Content, func(old *yaml.Node) bool { return same(old, news.Content[0]) }):
		return access.Conflict.Errorf("%s already has %s among its %s", name, cmp.Or(news.Content[0].Value, "that"), key)
	case value == nil && root.Style != yaml.FlowStyle && root.Column == 1:
		f[name] = strings.TrimLeft(strings.TrimRight(text, "\n")+"\n\n", "\n") + key + ":\n  " + line + "\n"
		return nil
	case value == nil:
		root.Content = append(root.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: key}, news)
	case value.Kind != news.Kind:
		*value = *news
	case value.Style != yaml.FlowStyle && value.Anchor == "":
		// Insert the line first, above any comments on the item that was first.
		lines, at := strings.SplitAfter(text, "\n"), value.Line-1
		for at > 0 && strings.HasPrefix(strings.TrimSpace(lines[at-1]), "#") {
			at--
		}
		f[name] = strings.Join(slices.Insert(lines, at, strings.Repeat(" ", value.Column-1)+line+"\n"), "")
		return nil
	default:
		value.Content = append(value.Content, news.Content...)
	}
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	if err := cmp.Or(encoder.Encode(&document), encoder.Close()); err != nil {
		return err
	}
	f[name] = out.String()
	return nil
}

// same reports whether two nodes say the same, however they are written.
func same(a, b *yaml.Node) bool {
	return a.Kind == b.Kind && a.Value == b.Value && slices.EqualFunc(a.Content, b.Content, same)
}
