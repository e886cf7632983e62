package xacml_test

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/server/xacml"
	"github.com/forecheck/forecheck/internal/testing/testenv"
)

type row struct{ category, id, issuer, include, dataType, text string }

// rowsIn lists a document's values with nothing but a tokenizer.
func rowsIn(data []byte) (rows []row) {
	var at row
	for d := xml.NewDecoder(bytes.NewReader(data)); ; {
		token, err := d.Token()
		if err != nil {
			return rows
		}
		switch token := token.(type) {
		case xml.StartElement:
			attrs := map[string]string{}
			for _, attr := range token.Attr {
				attrs[attr.Name.Local] = attr.Value
			}
			switch token.Name.Local {
			case "Attributes":
				at.category = attrs["Category"]
			case "Attribute":
				at.id, at.issuer, at.include = attrs["AttributeId"], attrs["Issuer"], attrs["IncludeInResult"]
			case "AttributeValue":
				at.dataType, at.text = attrs["DataType"], ""
			}
		case xml.CharData:
			at.text += string(token)
		case xml.EndElement:
			if token.Name.Local == "AttributeValue" {
				rows = append(rows, at)
			}
		}
	}
}

// seen returns what rules see of an attribute.
func seen(r *access.Request, category, id string) string {
	name := id[strings.LastIndex(id, ":")+1:]
	if field, named := map[string]string{"subject-id": r.Subject.ID, "resource-id": r.Resource.ID, "action-id": r.Action.Name}[name]; named {
		return field
	}
	properties, standard := map[string]access.Properties{
		"access-subject": r.Subject.Properties, "resource": r.Resource.Properties, "action": r.Action.Properties, "environment": r.Context,
	}[category[strings.LastIndex(category, ":")+1:]]
	if !standard {
		properties, _ = r.Context[category].(map[string]any)
	}
	return strings.Trim(fmt.Sprint(properties[id]), "[]")
}

func TestConformanceRequestsAreReadIntact(t *testing.T) {
	paths, _ := filepath.Glob("../../../../shared/data/xacml-requests/*.request.xml") // the pattern is good
	if len(paths) == 0 {
		t.Skip("the XACML requests in ../shared/data are absent")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			data, err := os.ReadFile(path)
			testenv.Must(t, err)
			r, err := xacml.ReadXML(data)
			testenv.Must(t, err)
			var got []row
			for _, c := range r.Categories {
				for _, a := range c.Attributes {
					for _, v := range a.Values {
						got = append(got, row{c.ID, a.ID, a.Issuer, fmt.Sprint(a.IncludeInResult), v.DataType, v.Text})
					}
				}
			}
			want := rowsIn(data)
			if len(want) < 3 || !slices.Equal(got, want) {
				t.Fatalf("got %v, want %v", got, want)
			}

			request, undecidable := r.Access()
			response, err := r.Result(access.Decision{}, undecidable).XML()
			testenv.Must(t, err)
			published, err := os.ReadFile(strings.Replace(path, ".request.", ".response.", 1))
			testenv.Must(t, err)
			if got, want := rowsIn(response), rowsIn(published); !slices.Equal(got, want) {
				t.Errorf("the response includes %v, want %v", got, want)
			}

			if strings.Contains(path, "IIA023") { // it names three subjects
				if undecidable == nil || !strings.Contains(undecidable.Error(), "several values") {
					t.Errorf("got %v", undecidable)
				}
				return
			}
			testenv.Must(t, undecidable)
			bags := map[[2]string][]string{}
			for _, v := range want {
				key := [2]string{v.category, v.id}
				bags[key] = append(bags[key], v.text)
			}
			for key, texts := range bags {
				if got := seen(&request, key[0], key[1]); got != strings.Join(texts, " ") {
					t.Errorf("rules see %q for %s, want %q", got, key[1], texts)
				}
			}
		})
	}
}
