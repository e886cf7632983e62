package xacml

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/textfile"
)

const namespace = "urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"

// children lists what each element of a request may hold. Anything else is refused, since an attribute that was
// passed over could be the one that a rule objects to.
var children = map[string][]string{
	"":           {"Request"},
	"Request":    {"RequestDefaults", "Attributes", "MultiRequests"},
	"Attributes": {"Content", "Attribute"},
	"Attribute":  {"AttributeValue"},
}

// ReadXML reads a Request document.
func ReadXML(data []byte) (*Request, error) {
	var document struct {
		Combined   bool       `xml:"CombinedDecision,attr"`
		Multi      *struct{}  `xml:"MultiRequests"`
		Categories []Category `xml:"Attributes"`
	}
	err := checkElements(textfile.NewXMLDecoder(bytes.NewReader(data)))
	if err == nil {
		err = textfile.NewXMLDecoder(bytes.NewReader(data)).Decode(&document)
	}
	switch {
	case errors.Is(err, access.TooLarge):
		return nil, err
	case errors.Is(err, io.EOF):
		return nil, access.Invalid.Errorf("the body has no XML element; it must be an XACML Request")
	case err != nil:
		return nil, access.Invalid.Errorf("the body is not an XACML 3.0 request: %.300v", err)
	}
	r := &Request{Categories: document.Categories, Multiple: document.Combined || document.Multi != nil}
	return r, r.check()
}

func checkElements(d *xml.Decoder) error {
	open, counts := []string{""}, map[string]int{}
	for {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		switch element := token.(type) {
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.StartElement:
			name := element.Name.Local
			counts[name]++
			switch {
			case element.Name.Space != namespace:
				return access.Invalid.Errorf("<%.80s> is not in the namespace %s", name, namespace)
			case !slices.Contains(children[open[len(open)-1]], name) || counts["Request"] > 1:
				line, _ := d.InputPos()
				return access.Invalid.Errorf("<%.80s> does not belong on line %d", name, line)
			case repeatsAttribute(element):
				return access.Invalid.Errorf("<%s> has two attributes of one name", name)
			case counts[name] > access.MaxBatch:
				return errTooMany
			case name == "Content" || name == "RequestDefaults" || name == "MultiRequests":
				if err := d.Skip(); err != nil {
					return err
				}
			default:
				open = append(open, name)
			}
		}
	}
}

// repeatsAttribute ignores prefixes, as the decoder does, which would take the last of the two.
func repeatsAttribute(element xml.StartElement) bool {
	names := map[string]bool{}
	for _, attr := range element.Attr {
		names[attr.Name.Local] = true
	}
	return len(names) < len(element.Attr)
}

// XML returns the result as a Response document.
func (r Result) XML() ([]byte, error) {
	type code struct {
		Value status `xml:"Value,attr"`
	}
	obligations, advice := r.xmlInstructions()
	data, err := xml.Marshal(struct {
		XMLName     xml.Name
		Decision    string           `xml:"Result>Decision"`
		Code        code             `xml:"Result>Status>StatusCode"`
		Message     string           `xml:"Result>Status>StatusMessage,omitempty"`
		Obligations *xmlInstructions `xml:"Result>Obligations"`
		Advice      *xmlInstructions `xml:"Result>AssociatedAdvice"`
		Categories  []Category       `xml:"Result>Attributes"`
	}{xml.Name{Space: namespace, Local: "Response"}, r.decision, code{r.status}, r.message, obligations, advice, r.categories})
	return append([]byte(xml.Header), data...), err
}
