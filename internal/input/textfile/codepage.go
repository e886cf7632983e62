package textfile

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
)

// A codePage is a named encoding of a file that has no byte-order mark.
type codePage struct {
	name   string
	legacy encoding.Encoding // nil for Unicode, whose wide forms detect has ruled out
}

func lookup(name string) (codePage, error) {
	lower := strings.ToLower(strings.TrimSpace(name))
	switch strings.NewReplacer("-", "", "_", "").Replace(lower) {
	case "utf8", "utf8sig", "utf16", "utf16le", "utf16be", "utf32", "utf32le", "utf32be", "ucs2", "unicode":
		return codePage{name: name}, nil
	case "latin1":
		lower = "latin1"
	}
	// The web's names come first: files labelled ISO-8859-1 are Windows-1252 in practice.
	legacy, err := htmlindex.Get(lower)
	if err != nil {
		legacy, err = ianaindex.IANA.Encoding(lower)
	}
	if err != nil || legacy == nil || legacy == encoding.Replacement {
		return codePage{}, fmt.Errorf("the encoding %.40q is unknown; use a name such as utf-8, windows-1250 or shift_jis", name)
	}
	return codePage{name: name, legacy: legacy}, nil
}

func (c codePage) decode(r io.Reader) io.Reader {
	if c.legacy == nil {
		return decodeRunes(r, utf8Rune, true)
	}
	return decodeRunes(c.legacy.NewDecoder().Reader(r), func(src []byte) (rune, int, error) {
		r, size := utf8.DecodeRune(src)
		if r == utf8.RuneError {
			return 0, 0, flaw(fmt.Sprintf("the text is not valid %s; save the file as UTF-8", c.name))
		}
		return r, size, nil
	}, true)
}

// declared reads a file that claims a legacy code page, but that an editor may
// since have saved as UTF-8. The window after its ASCII opening settles which.
type declared struct {
	src  *bufio.Reader
	page codePage
	rest io.Reader // nil while all has been ASCII
}

func (d *declared) Read(p []byte) (int, error) {
	if d.rest != nil {
		return d.rest.Read(p)
	}
	if _, err := d.src.Peek(1); err != nil {
		return 0, err
	}
	head, err := d.src.Peek(min(len(p), d.src.Buffered()))
	if err != nil {
		return 0, err
	}
	n := slices.IndexFunc(head, func(b byte) bool { return b >= utf8.RuneSelf })
	if n < 0 {
		n = len(head)
	}
	if n > 0 {
		return d.src.Read(p[:n])
	}
	if head, err = Peek(d.src, window); err != nil {
		return 0, err
	}
	if mostlyUTF8(head) {
		d.page = codePage{}
	}
	d.rest = d.page.decode(d.src)
	return d.rest.Read(p)
}

// mostlyUTF8 also holds for UTF-8 with a few stray bytes, which must be
// reported as such and not hidden by reading it all in the code page.
func mostlyUTF8(text []byte) bool {
	var valid, invalid int
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if size > 1 {
			valid++
		} else if r == utf8.RuneError {
			invalid++
		}
		text = text[size:]
	}
	return valid >= invalid
}
