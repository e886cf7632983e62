package textfile

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/transform"
)

const byteOrderMark = '\uFEFF'

// A nextRune decodes the first character of src, which holds at least four
// bytes unless the file ends sooner.
type nextRune func(src []byte) (r rune, size int, err error)

// runes is a strict decoder; those of x/text substitute U+FFFD for bad input.
type runes struct {
	transform.NopResetter
	next  nextRune
	ascii bool // bytes below 0x80 stand for themselves
}

func decodeRunes(r io.Reader, next nextRune, ascii bool) io.Reader {
	return transform.NewReader(r, runes{next: next, ascii: ascii})
}

func (t runes) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		if t.ascii && src[nSrc] < utf8.RuneSelf {
			dst[nDst] = src[nSrc]
			nDst, nSrc = nDst+1, nSrc+1
			continue
		}
		if len(src)-nSrc < utf8.UTFMax && !atEOF {
			return nDst, nSrc, transform.ErrShortSrc
		}
		r, size, err := t.next(src[nSrc:])
		if err != nil {
			return nDst, nSrc, err
		}
		nSrc += size
		// Joining files leaves marks in the middle, unseen in front of a name.
		if r != byteOrderMark {
			nDst += utf8.EncodeRune(dst[nDst:], r)
		}
	}
	return nDst, nSrc, nil
}

func utf8Rune(src []byte) (rune, int, error) {
	r, size := utf8.DecodeRune(src)
	if r == utf8.RuneError && size == 1 {
		return 0, 0, flaw(fmt.Sprintf("the byte 0x%02X is not valid in UTF-8 text; correct the line and save the file as UTF-8", src[0]))
	}
	return r, size, nil
}

// utf8OrWindows lets the first character beyond ASCII choose the encoding, and
// holds the rest of the file to it.
func utf8OrWindows(r io.Reader) io.Reader {
	var sawUTF8, sawWindows bool
	return decodeRunes(r, func(src []byte) (rune, int, error) {
		r, size := utf8.DecodeRune(src)
		if size > 1 {
			sawUTF8 = true
		} else {
			sawWindows = true
			r = charmap.Windows1252.DecodeByte(src[0])
		}
		switch {
		case sawUTF8 && sawWindows:
			return 0, 0, flaw(fmt.Sprintf("the file mixes UTF-8 with another encoding (at the byte 0x%02X); save all of it as UTF-8", src[0]))
		case sawWindows && r == utf8.RuneError:
			return 0, 0, flaw(fmt.Sprintf("the byte 0x%02X is neither UTF-8 nor Windows-1252; save the file as UTF-8", src[0]))
		}
		return r, size, nil
	}, true)
}

func utf16Rune(order binary.ByteOrder) nextRune {
	return func(src []byte) (rune, int, error) {
		if len(src) < 2 {
			return 0, 0, flaw("the UTF-16 text ends in the middle of a character")
		}
		r := rune(order.Uint16(src))
		if !utf16.IsSurrogate(r) {
			return r, 2, nil
		}
		if len(src) >= 4 {
			r = utf16.DecodeRune(r, rune(order.Uint16(src[2:])))
			if r != utf8.RuneError {
				return r, 4, nil
			}
		}
		return 0, 0, flaw("the UTF-16 text holds half of a surrogate pair")
	}
}

func utf32Rune(order binary.ByteOrder) nextRune {
	return func(src []byte) (rune, int, error) {
		if len(src) < 4 {
			return 0, 0, flaw("the UTF-32 text ends in the middle of a character")
		}
		r := rune(order.Uint32(src))
		if !utf8.ValidRune(r) {
			return 0, 0, flaw("the UTF-32 text holds a value that is no character")
		}
		return r, 4, nil
	}
}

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
