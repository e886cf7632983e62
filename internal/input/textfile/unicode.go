package textfile

import (
	"encoding/binary"
	"fmt"
	"io"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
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
