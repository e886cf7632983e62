package xacml

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

const (
	subjectID     = "urn:oasis:names:tc:xacml:1.0:subject:subject-id"
	resourceID    = "urn:oasis:names:tc:xacml:1.0:resource:resource-id"
	actionID      = "urn:oasis:names:tc:xacml:1.0:action:action-id"
	resourceScope = "urn:oasis:names:tc:xacml:2.0:resource:scope"
	typeID        = "urn:forecheck:type"
)

// contentSelectors ask for a decision on each node of a Content. Both spellings are in use.
var contentSelectors = []string{
	"urn:oasis:names:tc:xacml:3.0:multiple:content-selector", "urn:oasis:names:tc:xacml:3.0:profile:multiple:content-selector",
}

var errMultiple = undecidable{processingError, "this asks for several decisions; send one request for each"}

// bags are a category's values, by the attribute's id.
type bags map[string][]Value

// Access returns the request in Forecheck's terms. With an error, the result is Indeterminate.
func (r *Request) Access() (request access.Request, err error) {
	all := map[string]bags{}
	for _, c := range r.Categories {
		if all[c.ID] != nil {
			return request, errMultiple
		}
		all[c.ID] = bags{}
		for _, a := range c.Attributes {
			all[c.ID][a.ID] = append(all[c.ID][a.ID], a.Values...)
		}
	}
	// Refuse a wider scope: a permit for one resource would be taken as a permit for all its descendants.
	wide := slices.ContainsFunc(all[resource][resourceScope], func(v Value) bool { return v.text() != "Immediate" })
	for _, category := range all {
		wide = wide || slices.ContainsFunc(contentSelectors, func(id string) bool { return category[id] != nil })
	}
	if r.Multiple || wide {
		return request, errMultiple
	}
	for _, field := range []struct {
		target                 *string
		category, id, fallback string
	}{
		{&request.Subject.ID, accessSubject, subjectID, ""}, {&request.Subject.Type, accessSubject, typeID, access.User},
		{&request.Resource.ID, resource, resourceID, ""}, {&request.Resource.Type, resource, typeID, "resource"},
		{&request.Action.Name, action, actionID, ""},
	} {
		if *field.target, err = all[field.category].take(field.id, field.fallback); err != nil {
			return request, err
		}
	}
	properties := map[string]access.Properties{}
	for _, id := range slices.Sorted(maps.Keys(all)) {
		if properties[id], err = all[id].properties(); err != nil {
			return request, err
		}
	}
	request.Subject.Properties, request.Action.Properties = properties[accessSubject], properties[action]
	request.Resource.Properties, request.Context = properties[resource], access.Properties{}
	maps.Copy(request.Context, properties[environment])
	for id, other := range properties {
		if id == accessSubject || id == action || id == resource || id == environment {
			continue
		}
		if request.Context[id] != nil {
			return request, undecidable{syntaxError, id + " is both a category and an attribute of the environment"}
		}
		request.Context[id] = map[string]any(other)
	}
	if err := wellformed.Request(&request); err != nil {
		return request, undecidable{syntaxError, err.Error()}
	}
	delete(request.Resource.Properties, "instance") // it is in Resource.Instance now, where a memory looks for it
	return request, nil
}

// take removes an attribute that must have one value, and returns that.
func (b bags) take(id, fallback string) (string, error) {
	values := b[id]
	delete(b, id)
	switch {
	case len(values) == 0 && fallback == "":
		return "", undecidable{missingAttribute, id + " is missing"}
	case len(values) == 0:
		return fallback, nil
	case slices.ContainsFunc(values, func(v Value) bool { return v.text() != values[0].text() }):
		return "", undecidable{processingError, id + " has several values, and must have one"}
	case values[0].text() == "":
		return "", undecidable{syntaxError, id + " is empty"}
	}
	return values[0].text(), nil
}

// properties gives a bag of one as its value, and a larger one as an array.
func (b bags) properties() (access.Properties, error) {
	properties := access.Properties{}
	for _, id := range slices.Sorted(maps.Keys(b)) {
		var values []any
		for _, v := range b[id] {
			value, err := v.plain()
			if err != nil {
				return nil, undecidable{syntaxError, fmt.Sprintf("%s: %v", id, err)}
			}
			values = append(values, value)
		}
		properties[id] = values
		if len(values) == 1 {
			properties[id] = values[0]
		}
	}
	limited, err := properties.Clone() // holds numbers to the limits of any other request
	if err != nil {
		return nil, undecidable{syntaxError, "an attribute " + err.Error()}
	}
	if limited == nil {
		return properties, nil
	}
	return limited, nil
}

const (
	schema      = "http://www.w3.org/2001/XMLSchema#"
	stringType  = schema + "string"
	booleanType = schema + "boolean"
	integerType = schema + "integer"
	doubleType  = schema + "double"
)

// A Value is kept as it was written, so that a result can give it back.
type Value struct {
	DataType      string `xml:"DataType,attr"`
	XPathCategory string `xml:"XPathCategory,attr,omitempty"`
	Text          string `xml:",chardata"`
}

// text is the value without the space that XML Schema ignores around every type but string.
func (v Value) text() string {
	if v.DataType == stringType {
		return v.Text
	}
	return strings.Trim(v.Text, " \t\r\n")
}

var number = regexp.MustCompile(`^(?:\+|(-))?(\d*)(?:\.(\d*))?([eE][+-]?\d+)?$`)

// plain returns the JSON value that rules see. A number keeps its digits. NaN and INF are refused, since no bound
// could be checked against them.
func (v Value) plain() (any, error) {
	text := v.text()
	switch v.DataType {
	case booleanType:
		if truth := text == "true" || text == "1"; truth || text == "false" || text == "0" {
			return truth, nil
		}
	case integerType, doubleType:
		parts := number.FindStringSubmatch(text)
		if parts == nil || parts[2]+parts[3] == "" || v.DataType == integerType && strings.ContainsAny(text, ".eE") {
			break
		}
		sign := parts[1]
		whole := cmp.Or(strings.TrimLeft(parts[2], "0"), "0")
		fraction := parts[3]
		exponent := parts[4]
		return json.Number(sign + strings.TrimSuffix(whole+"."+fraction, ".") + exponent), nil
	default:
		return text, nil
	}
	return nil, fmt.Errorf("%.80q is not a usable %s", text, strings.TrimPrefix(v.DataType, schema))
}
