package yamlfile

import (
	"bytes"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"go.yaml.in/yaml/v3"
)

// OneLine writes a value's JSON form as a person would in YAML, with its fields in their order and its numbers as they are.
func OneLine[T any](value T) (string, error) {
	data, err := json.Marshal(value, json.Deterministic(true))
	if err != nil {
		return "", err
	}
	node, err := nodeOf(jsontext.NewDecoder(bytes.NewReader(data)))
	if err != nil {
		return "", err
	}
	data, err = yaml.Marshal(node)
	return strings.TrimSuffix(string(data), "\n"), err
}

func nodeOf(d *jsontext.Decoder) (*yaml.Node, error) {
	token, err := d.ReadToken()
	if err != nil {
		return nil, err
	}
	node := &yaml.Node{Kind: yaml.MappingNode, Style: yaml.FlowStyle}
	switch token.Kind() {
	case '"':
		node = &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: token.String()}
		if strings.ContainsAny(node.Value, "\n\u0085\u2028\u2029") || node.Value == "<<" {
			node.Style = yaml.DoubleQuotedStyle
		}
		return node, nil
	case '[':
		node.Kind = yaml.SequenceNode
	case '{':
	default:
		return &yaml.Node{Kind: yaml.ScalarNode, Value: token.String()}, nil
	}
	for d.PeekKind() != ']' && d.PeekKind() != '}' {
		item, err := nodeOf(d)
		if err != nil {
			return nil, err
		}
		node.Content = append(node.Content, item)
	}
	_, err = d.ReadToken()
	return node, err
}
