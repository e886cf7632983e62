// Package textfile turns the bytes of a file, however an editor or a
// spreadsheet saved it, into UTF-8 text whose lines end in LF.
//
// It never substitutes a replacement character: in a file of names, that would
// let two people become one. What it cannot decode is an [Error].
package textfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// window is how far the reader looks ahead to recognise an encoding.
const window = 32 << 10

// Error reports content that cannot be read as text.
type Error struct {
	Line   int // 0 if it concerns the whole file
	Reason string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Reason
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Reason)
}

// flaw is an [Error] raised by a stage that does not count lines.
type flaw string

func (f flaw) Error() string { return string(f) }

// NewReader decodes r as it is read. It recognises UTF-8, UTF-16 and UTF-32 by
// their byte-order marks, UTF-16 without one, and reads what is not UTF-8 as
// Windows-1252. A file that is partly one and partly the other is an error.
func NewReader(r io.Reader) io.Reader {
	return newReader(r, func(src *bufio.Reader) (io.Reader, error) { return utf8OrWindows(src), nil })
}

// NewReaderIn is [NewReader] for a file that is in the named encoding, such as
// "windows-1250", unless its first bytes show otherwise. An empty name is no hint.
func NewReaderIn(r io.Reader, name string) (io.Reader, error) {
	if name == "" {
		return NewReader(r), nil
	}
	page, err := lookup(name)
	if err != nil {
		return nil, err
	}
	return newReader(r, func(src *bufio.Reader) (io.Reader, error) { return page.decode(src), nil }), nil
}

// Decode is [NewReader] for a whole file.
func Decode(data []byte) ([]byte, error) {
	text, err := io.ReadAll(NewReader(bytes.NewReader(data)))
	if err != nil {
		return nil, err
	}
	return text, nil
}

// A fallback decodes a file whose first bytes do not show its encoding.
type fallback func(*bufio.Reader) (io.Reader, error)

type reader struct {
	src      *bufio.Reader
	unmarked fallback
	text     io.Reader // nil until the first Read
	line     int
	afterCR  bool
	err      error
}

func newReader(r io.Reader, unmarked fallback) *reader {
	return &reader{src: bufio.NewReaderSize(r, window), unmarked: unmarked, line: 1}
}

func (r *reader) Read(p []byte) (int, error) {
	if r.text == nil && r.err == nil {
		r.text, r.err = detect(r.src, r.unmarked)
	}
	n := 0
	for n == 0 && r.err == nil && len(p) > 0 {
		n, r.err = r.text.Read(p)
		n = r.normalize(p[:n])
	}
	if n > 0 {
		return n, nil
	}
	if f, ok := errors.AsType[flaw](r.err); ok {
		r.err = &Error{Line: r.line, Reason: string(f)}
	}
	return 0, r.err
}

// normalize rewrites line ends in place and returns the length of the text.
func (r *reader) normalize(p []byte) int {
	n := 0
	for _, b := range p {
		afterCR := r.afterCR
		r.afterCR = b == '\r'
		switch {
		case b >= ' ' || b == '\t' || b == '\v' || b == '\f':
		case b == '\n' && afterCR:
			continue
		case b == '\n' || b == '\r':
			b = '\n'
			r.line++
		default:
			r.err = flaw(fmt.Sprintf("the control character 0x%02X shows that this is binary content, not text", b))
			return n
		}
		p[n] = b
		n++
	}
	return n
}

// The UTF-32 marks come first, since one of them begins like a UTF-16 mark.
var marks = []struct {
	bytes string
	next  nextRune
}{
	{"\xFF\xFE\x00\x00", utf32Rune(binary.LittleEndian)},
	{"\x00\x00\xFE\xFF", utf32Rune(binary.BigEndian)},
	{"\xFF\xFE", utf16Rune(binary.LittleEndian)},
	{"\xFE\xFF", utf16Rune(binary.BigEndian)},
	{"\xEF\xBB\xBF", utf8Rune},
}

func detect(src *bufio.Reader, unmarked fallback) (io.Reader, error) {
	head, err := Peek(src, window)
	if err != nil {
		return nil, err
	}
	for _, mark := range marks {
		if bytes.HasPrefix(head, []byte(mark.bytes)) {
			return decodeRunes(src, mark.next, len(mark.bytes) == 3), nil
		}
	}
	if order, ok := utf16Order(head); ok {
		return decodeRunes(src, utf16Rune(order), false), nil
	}
	return unmarked(src)
}

// Peek returns the next n bytes, or all that remain.
func Peek(src *bufio.Reader, n int) ([]byte, error) {
	head, err := src.Peek(n)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return head, nil
}

// utf16Order recognises unmarked UTF-16 by the zero halves of its ASCII
// characters. It asks for many, so that one stray NUL remains an error.
func utf16Order(head []byte) (binary.ByteOrder, bool) {
	var little, big int
	for i := 0; i+1 < len(head); i += 2 {
		switch {
		case head[i] != 0 && head[i+1] == 0:
			little++
		case head[i] == 0 && head[i+1] != 0:
			big++
		}
	}
	units, most := len(head)/2, max(little, big)
	if many := 2*most > units || (most >= 8 && 8*most >= units); !many || most < 2*min(little, big) {
		return nil, false
	}
	if little > big {
		return binary.LittleEndian, true
	}
	return binary.BigEndian, true
}
