package bpmn

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"

	"github.com/forecheck/forecheck/internal/input/textfile"
)

type parser struct {
	root  *element
	space string     // the root's namespace
	open  []*element // nil for those that are left out
	count int
}

func parse(d *xml.Decoder) (*element, error) {
	var p parser
	for {
		line, _ := d.InputPos()
		token, err := d.Token()
		switch {
		case errors.Is(err, io.EOF) && p.root == nil:
			return nil, errorAt(0, "this is not a BPMN 2.0 model: it has no XML elements")
		case errors.Is(err, io.EOF):
			return p.root, nil
		case err != nil:
			return nil, syntaxError(line, err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if err := p.start(token, line); err != nil {
				return nil, err
			}
		case xml.EndElement:
			p.open = p.open[:len(p.open)-1]
		case xml.CharData:
			if e := p.top(); e != nil && len(e.children) == 0 && e.name != "documentation" {
				e.text = append(e.text, token...)
			}
		}
	}
}

func syntaxError(line int, err error) error {
	if fault, ok := errors.AsType[*textfile.Error](err); ok {
		return fault
	}
	if fault, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return errorAt(fault.Line, "not valid XML: %.200s", fault.Msg)
	}
	return errorAt(line, "not valid XML: %.200s", strings.TrimPrefix(err.Error(), "xml: "))
}

func (p *parser) top() *element {
	if len(p.open) == 0 {
		return nil
	}
	return p.open[len(p.open)-1]
}

func (p *parser) start(tag xml.StartElement, line int) error {
	p.count++
	switch {
	case p.count > MaxElements:
		return errorAt(line, "the model has more than %d XML elements, which is the limit", MaxElements)
	case p.root == nil:
		if space := tag.Name.Space; tag.Name.Local != "definitions" || space != "" && !strings.Contains(strings.ToLower(space), "bpmn") {
			return errorAt(line, "this is not a BPMN 2.0 model: it begins with <%.40s> in the namespace %.80q; export it as BPMN 2.0 XML", tag.Name.Local, space)
		}
		p.root, p.space = &element{name: tag.Name.Local, line: line}, tag.Name.Space
		p.open = append(p.open, p.root)
		return nil
	case len(p.open) == 0:
		return errorAt(line, "a second XML document begins here; put it in a file of its own")
	}
	parent := p.top()
	if parent == nil || !p.matters(parent, tag.Name) {
		p.open = append(p.open, nil)
		return nil
	}
	e := &element{name: tag.Name.Local, line: line}
	parent.children, p.open = append(parent.children, e), append(p.open, e)
	return e.keep(tag.Attr)
}

func (p *parser) matters(parent *element, name xml.Name) bool {
	if parent.name == "extensionElements" {
		return name.Local == "assignmentDefinition" || name.Local == "calledElement"
	}
	return name.Space == p.space || name.Space == ""
}
