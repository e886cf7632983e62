package textfile

import (
	"bufio"
	"encoding/xml"
	"fmt"
	"io"
	"regexp"
)

var declaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]+)["']`)

// NewXMLDecoder returns a decoder for an XML file in any encoding that
// [NewReader] recognises or that the file declares. Where the bytes contradict
// the declaration, the bytes win. The decoder fails with an [Error] beyond
// [MaxXMLToken], [MaxXMLDepth] and [MaxXMLAttributes], and at a DOCTYPE that
// declares entities.
func NewXMLDecoder(r io.Reader) *xml.Decoder {
	return XMLDecoder(NewXMLReader(r))
}

// NewXMLReader is [NewReader] for a file that may begin with an XML declaration.
func NewXMLReader(r io.Reader) io.Reader {
	return newReader(r, func(src *bufio.Reader) (io.Reader, error) {
		head, err := Peek(src, window)
		if err != nil {
			return nil, err
		}
		match := declaration.FindSubmatch(head)
		if match == nil {
			return utf8OrWindows(src), nil
		}
		page, err := lookup(string(match[1]))
		if err != nil {
			return nil, flaw(err.Error())
		}
		if page.legacy == nil {
			return utf8OrWindows(src), nil
		}
		return &declared{src: src, page: page}, nil
	})
}

// XMLDecoder is [NewXMLDecoder] for text that this package has already decoded.
func XMLDecoder(text io.Reader) *xml.Decoder {
	d := xml.NewDecoder(&xmlGuard{text: text, line: 1})
	d.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	return d
}

// XMLAttr returns the value of the first attribute with a name, in any namespace, or "".
func XMLAttr(attrs []xml.Attr, name string) string {
	for _, a := range attrs {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

const (
	// MaxXMLToken bounds, in bytes, a comment, a run of text, or a tag, each
	// together with the start tags around it. Models embed images of some 100 KiB.
	MaxXMLToken = 4 << 20
	// MaxXMLDepth bounds the nesting of elements. Models and logs stay below 30.
	MaxXMLDepth = 200
	// MaxXMLAttributes bounds the attributes of one element.
	MaxXMLAttributes = 1000
)

type xmlState uint8

const (
	inText      xmlState = iota
	afterOpen            // <
	afterBang            // <!
	inStartTag           // <a
	inEndTag             // </
	inDirective          // <!DOCTYPE
	inSection            // a comment, CDATA or a processing instruction
)

// xmlGuard follows just enough syntax to stop the text before encoding/xml,
// which has no limits of its own, buffers too much of it.
type xmlGuard struct {
	text  io.Reader
	line  int
	state xmlState
	quote byte    // the quotation mark that is open, or 0
	end   string  // what ends the section
	last  [2]byte // the two bytes before this one
	size  int     // of the current token
	attrs int     // in the current tag
	open  []int   // sizes of the open start tags, which the decoder retains
	held  int     // their sum
	err   error
}

func (g *xmlGuard) Read(p []byte) (int, error) {
	if g.err != nil {
		return 0, g.err
	}
	n, err := g.text.Read(p)
	for i, b := range p[:n] {
		g.size++
		if g.size+g.held > MaxXMLToken {
			g.fail(fmt.Sprintf("a tag, comment or text is longer than the limit of %d MiB", MaxXMLToken>>20))
		}
		if b == '\n' {
			g.line++
		}
		g.step(b)
		if g.err != nil {
			return i, g.err
		}
		g.last = [2]byte{g.last[1], b}
	}
	return n, err
}

func (g *xmlGuard) step(b byte) {
	switch g.state {
	case inText:
		if b == '<' {
			g.state, g.size, g.attrs = afterOpen, 1, 0
		}
	case afterOpen:
		switch b {
		case '!':
			g.state = afterBang
		case '?':
			g.state, g.end = inSection, "?"
		case '/':
			g.state = inEndTag
		default:
			g.state = inStartTag
		}
	case afterBang:
		switch b {
		case '-':
			g.state, g.end = inSection, "--"
		case '[':
			g.state, g.end = inSection, "]]"
		case 'D', 'd':
			g.state = inDirective
		default:
			g.fail("<! begins neither a comment, CDATA nor a DOCTYPE")
		}
	case inSection:
		// The dashes that open a comment cannot also close it.
		if b == '>' && string(g.last[2-len(g.end):]) == g.end && (g.end != "--" || g.size >= len("<!---->")) {
			g.state, g.size = inText, 0
		}
	default:
		g.stepInTag(b)
	}
}

func (g *xmlGuard) stepInTag(b byte) {
	switch {
	case g.quote != 0:
		if b == g.quote {
			g.quote = 0
		}
	case b == '"' || b == '\'':
		g.quote = b
		g.attrs++
		if g.attrs > MaxXMLAttributes {
			g.fail(fmt.Sprintf("an element has more than %d attributes, which is the limit", MaxXMLAttributes))
		}
	case b == '<' && g.state == inDirective:
		g.fail("a DOCTYPE with declarations of its own is not supported; remove it")
	case b == '>':
		if g.state == inStartTag && g.last[1] != '/' {
			g.open, g.held = append(g.open, g.size), g.held+g.size
		} else if top := len(g.open) - 1; g.state == inEndTag && top >= 0 {
			g.open, g.held = g.open[:top], g.held-g.open[top]
		}
		if len(g.open) > MaxXMLDepth {
			g.fail(fmt.Sprintf("elements are nested deeper than the limit of %d", MaxXMLDepth))
		}
		g.state, g.size = inText, 0
	}
}

func (g *xmlGuard) fail(reason string) { g.err = &Error{Line: g.line, Reason: reason} }
