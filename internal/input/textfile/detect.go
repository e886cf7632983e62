package textfile

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
)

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
