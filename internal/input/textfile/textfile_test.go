package textfile

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

var unicodeForms = map[string]encoding.Encoding{
	"UTF-8":           unicode.UTF8,
	"UTF-8 marked":    unicode.UTF8BOM,
	"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
	"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	"UTF-32LE marked": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	"UTF-32BE marked": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
}

func encode(t *testing.T, form encoding.Encoding, text string) string {
	t.Helper()
	data, err := form.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestUnicodeFormsAndLineEnds(t *testing.T) {
	want := strings.Repeat("name: Zoë\nteam: 一组 🙂\n\n", 2000)
	for name, form := range unicodeForms {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			got, err := Decode([]byte(encode(t, form, strings.ReplaceAll(want, "\n", end))))
			if err != nil || string(got) != want {
				t.Errorf("%s with %q: got %.40q, %v", name, end, got, err)
			}
		}
	}
}

func TestDecode(t *testing.T) {
	ascii := strings.Repeat("a", 3*window)
	for _, c := range []struct{ name, data, want string }{
		{"empty", "", ""},
		{"only a mark", "\xEF\xBB\xBF", ""},
		{"Windows-1252", "Zo\xEB \x80", "Zoë €"},
		{"Windows-1252 after the window", ascii + "\xE9", ascii + "é"},
		{"joined files", "\uFEFFann\n\uFEFFann\n", "ann\nann\n"},
	} {
		if got, err := Decode([]byte(c.data)); err != nil || string(got) != c.want {
			t.Errorf("%s: got %.40q, %v", c.name, got, err)
		}
	}
}

func TestDecodeRefuses(t *testing.T) {
	for data, want := range map[string]string{
		"Zoë\r\nann\r\nZo\xEB\n":           "line 3: the file mixes UTF-8",
		"Zo\xEB\nZoë\n":                    "line 2: the file mixes UTF-8",
		"\uFEFFann\nZo\xEB\n":              "line 2: the byte 0xEB is not valid",
		"a\n\x81":                          "line 2: the byte 0x81 is neither",
		"ann\nb\x00ob\n":                   "line 2: the control character 0x00",
		"PK\x03\x04":                       "binary content",
		"\xFF\xFEa\x00\n\x00\x00\xD8b\x00": "line 2: the UTF-16 text holds half",
		"\xFF\xFEa\x00b":                   "middle of a character",
		"\x00\x00\xFE\xFF\x00\x11\x00\x00": "no character",
	} {
		_, err := Decode([]byte(data))
		if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestNamedEncoding(t *testing.T) {
	for _, data := range []string{encode(t, charmap.Windows1250, "Łukasz"), "\uFEFFŁukasz"} {
		r, err := NewReaderIn(strings.NewReader(data), "cp1250")
		if err != nil {
			t.Fatal(err)
		}
		if got, err := io.ReadAll(r); err != nil || string(got) != "Łukasz" {
			t.Errorf("%q: got %q, %v", data, got, err)
		}
	}
	if _, err := NewReaderIn(strings.NewReader(""), "klingon"); err == nil {
		t.Error("an unknown encoding was accepted")
	}
}

func TestReadErrorIsKept(t *testing.T) {
	broken := errors.New("the disk failed")
	if _, err := io.ReadAll(NewReader(iotest.ErrReader(broken))); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\nb\r", "Zo\xEB", "\uFEFFZoë", "\xFF\xFEa\x00", "\x00a\x00b", "\xFF\xFE\x00\x00a\x00\x00\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		whole, err := Decode(data)
		bytewise, bytewiseErr := io.ReadAll(iotest.OneByteReader(NewReader(iotest.OneByteReader(bytes.NewReader(data)))))
		if (err == nil) != (bytewiseErr == nil) {
			t.Fatalf("whole: %v, byte by byte: %v", err, bytewiseErr)
		}
		if err != nil {
			return
		}
		if !bytes.Equal(whole, bytewise) || !utf8.Valid(whole) || bytes.ContainsAny(whole, "\r\x00\uFEFF") {
			t.Fatalf("whole: %q, byte by byte: %q", whole, bytewise)
		}
		if again, err := Decode(whole); err != nil || !bytes.Equal(again, whole) {
			t.Fatalf("decoding %q again gave %q, %v", whole, again, err)
		}
	})
}
