package yamlfile

import (
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"
)

// A position is a line and a column as the parser counts them.
type position struct{ line, column int }

// loneMark finds a "!" that stands alone, with the anchor before it if there is one.
var loneMark = regexp.MustCompile(`(&[\w-]+\s+)?!\s`)

// Expression reads a scalar that holds code, and reports false after an error. YAML takes a leading "!" for a tag, and
// drops one that stands alone without a trace, which would turn the expression into its opposite.
func (n Node) Expression() (string, bool) {
	switch {
	case n.node != nil && n.hasOwnTag(): // reported already
	case n.node != nil && n.isMarked():
		n.Errorf(`YAML takes a leading "!" for a tag; to negate a condition, begin it with not`)
	case n.IsMap():
		n.Errorf("expected a condition here, not keys; if the condition has a colon or begins with a brace, put it in single quotes")
	case n.IsList():
		n.Errorf("expected one condition here, not a list")
	case n.Absent():
		n.Errorf("expected a condition here, such as variables.amount > 1000")
	default:
		return strings.TrimSpace(n.node.Value), true
	}
	return "", false
}

func (n Node) isMarked() bool {
	if n.node.Style&yaml.TaggedStyle != 0 {
		return n.node.Tag != "!!str"
	}
	if n.file.marks == nil {
		n.file.marks = loneMarks(n.file.text)
	}
	return n.file.marks[position{n.node.Line, n.node.Column}]
}

func loneMarks(text []byte) map[position]bool {
	marks, at, from := map[position]bool{}, position{1, 1}, 0
	for _, match := range loneMark.FindAllIndex(text, -1) {
		for _, r := range string(text[from:match[0]]) {
			at.column++
			if strings.ContainsRune("\n\u0085\u2028\u2029", r) {
				at = position{at.line + 1, 1}
			}
		}
		marks[at], from = true, match[0]
	}
	return marks
}
