package eventlog

import (
	"bufio"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/forecheck/forecheck/internal/input/textfile"
)

var standardKeys = [roles]string{"concept:name", "concept:name", "org:resource", "time:timestamp", "lifecycle:transition"}

type xesReader struct {
	decoder  *xml.Decoder
	log      *builder
	trace    scope
	event    scope
	sawTrace bool
}

func readXES(text *bufio.Reader, opts Options, b *builder) (fields, error) {
	x := &xesReader{decoder: textfile.XMLDecoder(text), log: b}
	x.trace.kind, x.event.kind = "trace attribute", "event attribute"
	given := opts.columns()
	for r := range roles {
		x.scopeOf(r).keys[r] = cmp.Or(given[r], standardKeys[r])
	}
	// Reading on to the end finds a second log, and checks the gzip checksum.
	roots := 0
	err := x.children(func(root xml.StartElement) error {
		roots++
		if roots > 1 {
			return x.here(errors.New("more follows the end of the log; keep one log in a file"))
		}
		if root.Name.Local != "log" {
			return x.here(fmt.Errorf("the file is XML but not XES: its root is %s, not \"log\"", quote(root.Name.Local)))
		}
		return x.children(x.readLogChild)
	})
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		return fields{}, atLine(syntax.Line, fmt.Errorf("the XML is damaged or cut short: %.200s", syntax.Msg))
	} else if !errors.Is(err, io.EOF) {
		return fields{}, err
	}
	for r := range roles {
		if s := x.scopeOf(r); given[r] != "" && !s.seen[r] {
			return fields{}, s.lacks(r, given[r])
		}
	}
	if x.event.seen[subjectRole] {
		x.event.subject = x.event.keys[subjectRole]
	}
	return x.event.fields, nil
}

func (x *xesReader) scopeOf(r role) *scope {
	if r == caseRole {
		return &x.trace
	}
	return &x.event
}

func (x *xesReader) line() int {
	line, _ := x.decoder.InputPos()
	return line
}

func (x *xesReader) here(err error) error { return atLine(x.line(), err) }

// children visits each child of the open element. Visit must read to the child's end.
func (x *xesReader) children(visit func(xml.StartElement) error) error {
	for {
		token, err := x.decoder.Token()
		if err != nil {
			return err
		}
		switch token := token.(type) {
		case xml.StartElement:
			if err := visit(token); err != nil {
				return err
			}
		case xml.EndElement:
			return nil
		}
	}
}

func (x *xesReader) readLogChild(child xml.StartElement) error {
	switch child.Name.Local {
	case "global":
		return x.readGlobal(child)
	case "trace":
		return x.readTrace()
	case "event":
		return x.here(errors.New("the event is in no trace, so it has no case; export the log with traces"))
	}
	return x.decoder.Skip()
}

func (x *xesReader) readGlobal(global xml.StartElement) error {
	if x.sawTrace {
		return x.here(errors.New("a global follows a trace; move it above the traces"))
	}
	s := &x.event
	if textfile.XMLAttr(global.Attr, "scope") == "trace" {
		s = &x.trace
	}
	s.begin()
	err := x.children(func(child xml.StartElement) error { return x.readAttribute(s, child) })
	s.keepAsDefaults()
	return err
}

// readAttribute skips the attributes nested in it, which describe it and not its owner.
func (x *xesReader) readAttribute(s *scope, element xml.StartElement) error {
	if name := element.Name.Local; name == "trace" || name == "event" {
		return x.here(fmt.Errorf("<%s> stands where an attribute belongs; look for a missing end tag", name))
	}
	if err := s.set(textfile.XMLAttr(element.Attr, "key"), textfile.XMLAttr(element.Attr, "value")); err != nil {
		return x.here(err)
	}
	return x.decoder.Skip()
}

func (x *xesReader) readTrace() error {
	x.sawTrace = true
	x.trace.begin()
	// The name may follow the events, but every trace adds exactly one case.
	line, index := x.line(), len(x.log.cases.names)
	err := x.children(func(child xml.StartElement) error {
		if child.Name.Local == "event" {
			return x.readEvent(int32(index))
		}
		key, value := textfile.XMLAttr(child.Attr, "key"), strings.TrimSpace(textfile.XMLAttr(child.Attr, "value"))
		if read := xesTypes[child.Name.Local]; read != nil && key != x.trace.keys[caseRole] {
			x.log.attributes.set(x.log.attributes.named(AttributeName(key)), x.line(), int32(index), []byte(value), read)
		}
		return x.readAttribute(&x.trace, child)
	})
	if err != nil {
		return err
	}
	name, position := string(x.trace.values[caseRole]), "trace "+strconv.Itoa(index+1)
	for name = cmp.Or(name, position); x.log.cases.has(name); {
		name += " (" + position + ")"
	}
	if _, err := x.log.cases.number([]byte(name)); err != nil {
		return atLine(line, err)
	}
	return nil
}

func (x *xesReader) readEvent(caseIndex int32) error {
	line := x.line()
	x.event.begin()
	if err := x.children(func(child xml.StartElement) error { return x.readAttribute(&x.event, child) }); err != nil {
		return err
	}
	if key := x.event.keys[activityRole]; !x.event.seen[activityRole] {
		return atLine(line, fmt.Errorf("the event has no attribute %s, only %s; name its activity with --activity-column", quote(key), list(x.event.names)))
	}
	if err := x.log.add(line, caseIndex, &x.event.values); err != nil {
		return atLine(line, err)
	}
	return nil
}

// maxKeysListed bounds the keys that a scope remembers for messages.
const maxKeysListed = 64

// A scope collects the attributes of XES traces, or of events, one at a time.
type scope struct {
	fields
	keys     [roles]string // empty for the roles of the other scope
	defaults [roles]string // from the log's globals
	seen     [roles]bool   // anywhere in the log
	own      [roles]bool   // in the current trace or event
	values   event
}

func (s *scope) begin() {
	s.own = [roles]bool{}
	for r, value := range s.defaults {
		s.values[r] = append(s.values[r][:0], value...)
	}
}

func (s *scope) set(key, value string) error {
	if key == "" {
		return nil
	}
	if len(s.names) < maxKeysListed && len(key) <= MaxNameBytes && !slices.Contains(s.names, key) {
		s.names = append(s.names, key)
	}
	value = strings.TrimSpace(value)
	for r := range roles {
		if key != s.keys[r] {
			continue
		}
		if s.own[r] && string(s.values[r]) != value {
			return fmt.Errorf("the %s %s is given twice, as %s and %s; remove one", s.kind, quote(key), quote(s.values[r]), quote(value))
		}
		s.seen[r], s.own[r], s.values[r] = true, true, append(s.values[r][:0], value...)
	}
	return nil
}

// keepAsDefaults turns the attributes of a global into defaults.
func (s *scope) keepAsDefaults() {
	for r := range roles {
		value := string(s.values[r])
		// Exporters fill globals with placeholders. Taken as a name, one would
		// make the same person of everybody who is not named.
		if (r == subjectRole || r == caseRole) && slices.Contains([]string{"UNKNOWN", "__INVALID__", "string", "resource", "name"}, value) {
			value = ""
		}
		s.defaults[r] = value[:min(len(value), MaxNameBytes+1)]
	}
}
