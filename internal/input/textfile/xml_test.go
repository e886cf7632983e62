package textfile

import (
	"encoding/xml"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
)

func rootText(data string) (string, error) {
	var text string
	err := NewXMLDecoder(strings.NewReader(data)).Decode(&text)
	return text, err
}

func document(declared, text string) string {
	return `<?xml version="1.0" encoding="` + declared + `"?>` + "\n<a>" + text + "</a>"
}

func TestXMLEncodings(t *testing.T) {
	check := func(name, data, want string) {
		if got, err := rootText(data); err != nil || got != want {
			t.Errorf("%s: got %.40q, %v", name, got, err)
		}
	}
	for _, declared := range []string{"UTF-8", "UTF-16", "ISO-8859-1", "US-ASCII"} {
		for name, form := range unicodeForms {
			check(name+" declared "+declared, encode(t, form, document(declared, "Zoë")), "Zoë")
		}
		check("Windows-1252 declared "+declared, document(declared, "Zo\xEB"), "Zoë")
	}
	late := strings.Repeat("a", 3*window) + "Жанна"
	check("Windows-1251", encode(t, charmap.Windows1251, document("windows-1251", late)), late)
	check("Shift JIS", encode(t, japanese.ShiftJIS, document("Shift_JIS", "山田")), "山田")
}

func TestXMLRefuses(t *testing.T) {
	long := strings.Repeat("x>", MaxXMLToken/2+1)
	for _, c := range []struct{ name, data, want string }{
		{"unknown encoding", document("klingon", ""), `line 1: the encoding "klingon" is unknown`},
		{"mixed", document("ISO-8859-1", "Zoë\nZo\xEB"), "line 3: the byte 0xEB"},
		{"deep", strings.Repeat(`<a b="/>">`, MaxXMLDepth+1), "nested deeper"},
		{"many attributes", "<a" + strings.Repeat(` b=""`, MaxXMLAttributes+1), "1000 attributes"},
		{"long text", "<a>" + long, "longer than"},
		{"long attribute", `<a b="` + long, "longer than"},
		{"long comment", "<a><!-->" + strings.Repeat("<b/>", MaxXMLToken/4), "longer than"},
		{"long open tags", strings.Repeat(`<a b="`+long[:MaxXMLToken/4]+`">`, 5), "longer than"},
		{"entities", `<!DOCTYPE a [<!ENTITY b "c">]><a/>`, "DOCTYPE"},
	} {
		if _, err := rootText(c.data); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
}

func TestXMLDepthCountsOnlyOpenElements(t *testing.T) {
	flat := strings.Repeat(`<b c='">'/><b></b><!-- <b> ' --><![CDATA[<b>]]><?b <b> ?>`, MaxXMLDepth+1)
	if _, err := rootText(`<!DOCTYPE a SYSTEM "a.dtd"><a>` + flat + "</a>"); err != nil {
		t.Error(err)
	}
}

func FuzzXML(f *testing.F) {
	f.Add(document("ISO-8859-2", "<b c='>'/><!-- \xA3 --><![CDATA[<]]>"))
	f.Add("<!DOCTYPE a><a><?b c?><b></b></a>")
	f.Fuzz(func(t *testing.T, data string) {
		// Fed byte by byte, the guard must agree with the decoder on the depth.
		guard := &xmlGuard{text: NewXMLReader(strings.NewReader(data))}
		d, depth := xml.NewDecoder(byteByByte{guard}), 0
		for {
			token, err := d.Token()
			if err != nil {
				return
			}
			switch token.(type) {
			case xml.StartElement:
				depth++
			case xml.EndElement:
				depth--
				if depth != len(guard.open) {
					t.Fatalf("the decoder is at depth %d, the guard at %d", depth, len(guard.open))
				}
			}
		}
	})
}

type byteByByte struct{ *xmlGuard }

func (r byteByByte) Read(p []byte) (int, error) { return r.xmlGuard.Read(p[:1]) }
