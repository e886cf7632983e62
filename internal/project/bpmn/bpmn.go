// Package bpmn reads the human tasks of a BPMN 2.0 file: what they are called, who may do them and which
// follow which.
package bpmn

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/forecheck/forecheck/internal/input/textfile"
	"github.com/forecheck/forecheck/internal/project/flow"
)

// The limits on one file.
const (
	MaxBytes      = 16 << 20
	MaxDepth      = textfile.MaxXMLDepth
	MaxElements   = 250_000 // of XML, the diagram's included
	MaxProcesses  = 1000
	MaxNodes      = 50_000 // activities, gateways and events
	MaxTasks      = 5000
	MaxSuccessors = 1_000_000 // of all tasks together
	MaxCandidates = 1000      // of one task
	MaxName       = 512       // bytes in an id, a user or a role
)

// A Process is one of a file's processes.
type Process struct {
	ID         string
	Name       string
	Pool       string // the name of the pool that shows it
	Executable bool
	Line       int
	// Tasks are in the file's order, and include those of sub-processes but not of called processes.
	Tasks []Task
	// First has the ids of the tasks that can come first.
	First []string
	// Calls has the ids of what it calls, which may be in other files. It is sorted.
	Calls []string
	// Flow says which tasks are done on a way to its end. A call has the id of what it calls.
	Flow []flow.Node
}

// A Task is a user task, a manual task or a task of no particular type.
type Task struct {
	ID    string // unique in the file
	Label string // with its white space folded
	Line  int
	// Users and Roles are the candidates that the file fixes. Both are sorted.
	Users, Roles []string
	// Dynamic is set if an expression names candidates, which are then known only at run time.
	Dynamic bool
	// Next has the ids of the tasks that can follow with no other task between, in the file's order. Across
	// a call activity, they belong to another process.
	Next []string
}

// An Error says why a file is not a usable model.
type Error = textfile.Error

func errorAt(line int, format string, args ...any) error {
	return &Error{Line: line, Reason: fmt.Sprintf(format, args...)}
}

// Read returns the processes of a model, in the file's order. A fault in the content is an [*Error].
func Read(r io.Reader) ([]Process, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the model: %w", err)
	}
	if len(data) > MaxBytes {
		return nil, errorAt(0, "the model is larger than the limit of %d MiB", MaxBytes>>20)
	}
	root, err := parse(textfile.NewXMLDecoder(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	m, err := collect(root)
	if err != nil {
		return nil, err
	}
	return m.describe()
}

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
