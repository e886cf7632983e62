package bpmn

import (
	"encoding/xml"
	"iter"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/internal/input/textfile"
)

// An element is a part of the XML that may matter. The diagram and most extensions are left out.
type element struct {
	name     string // without its prefix
	line     int
	attrs    []xml.Attr
	text     []byte
	children []*element
	jbpm     bool // it has an attribute in jBPM's namespace
}

// attr returns an attribute's value. Vendors share the names of theirs, so the namespace plays no part.
func (e *element) attr(name string) string { return textfile.XMLAttr(e.attrs, name) }

func (e *element) is(name string) bool { return e.attr(name) == "true" || e.attr(name) == "1" }

func (e *element) content() string { return strings.TrimSpace(string(e.text)) }

// all yields the elements at the end of a path of names.
func (e *element) all(path ...string) iter.Seq[*element] {
	return func(yield func(*element) bool) { e.walk(path, yield) }
}

func (e *element) walk(path []string, yield func(*element) bool) bool {
	if len(path) == 0 {
		return yield(e)
	}
	return !slices.ContainsFunc(e.children, func(c *element) bool { return c.name == path[0] && !c.walk(path[1:], yield) })
}

// first returns the first element at the end of a path of names, or nil.
func (e *element) first(path ...string) *element {
	for found := range e.all(path...) {
		return found
	}
	return nil
}

func fold(text string) string {
	var folded strings.Builder
	for word := range strings.FieldsSeq(text) {
		if folded.Len() > 0 {
			folded.WriteByte(' ')
		}
		folded.WriteString(word)
	}
	return folded.String()
}

// lookup follows a reference, which some tools write with a namespace prefix.
func lookup[T any](byID map[string]T, ref string) T {
	if found, ok := byID[ref]; ok {
		return found
	}
	return byID[unprefixed(ref)]
}

func unprefixed(ref string) string { return ref[strings.LastIndexByte(ref, ':')+1:] }

// keep retains the attributes that are read later. Tools add an id or a name of their own to many elements,
// so only candidates are taken from other namespaces.
func (e *element) keep(attrs []xml.Attr) error {
	for _, a := range attrs {
		e.jbpm = e.jbpm || a.Name.Space != "xmlns" && strings.HasSuffix(a.Name.Space, "jboss.org/drools")
		switch a.Name.Local {
		case "assignee", "candidateUsers", "candidateGroups":
		case "id", "name", "sourceRef", "targetRef", "attachedToRef", "processRef", "calledElement", "processId",
			"isExecutable", "isInterrupting", "isForCompensation", "triggeredByEvent", "default":
			if a.Name.Space != "" {
				continue
			}
		default:
			continue
		}
		if slices.ContainsFunc(e.attrs, func(other xml.Attr) bool { return other.Name == a.Name }) {
			return errorAt(e.line, "not valid XML: the attribute %s is repeated", a.Name.Local)
		}
		a.Value = strings.TrimSpace(a.Value)
		if a.Value != "" {
			e.attrs = append(e.attrs, a)
		}
	}
	return nil
}
