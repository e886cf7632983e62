package textfile

import (
	"bufio"
	"encoding/xml"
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
