package xacml

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// A JSONRequest is a body in the JSON profile, version 1.0 or 1.1. Its reader should refuse unknown members.
type JSONRequest struct {
	Request *struct {
		ReturnPolicyIDList  bool               `json:"ReturnPolicyIdList"`
		CombinedDecision    bool               `json:"CombinedDecision"`
		XPathVersion        string             `json:"XPathVersion"`
		MultiRequests       jsontext.Value     `json:"MultiRequests"`
		Category            some[jsonCategory] `json:"Category"`
		AccessSubject       some[jsonCategory] `json:"AccessSubject"`
		Action              some[jsonCategory] `json:"Action"`
		Resource            some[jsonCategory] `json:"Resource"`
		Environment         some[jsonCategory] `json:"Environment"`
		RecipientSubject    some[jsonCategory] `json:"RecipientSubject"`
		IntermediarySubject some[jsonCategory] `json:"IntermediarySubject"`
		Codebase            some[jsonCategory] `json:"Codebase"`
		RequestingMachine   some[jsonCategory] `json:"RequestingMachine"`
	} `json:"Request"`
}

type jsonCategory struct {
	CategoryID string              `json:"CategoryId"`
	ID         string              `json:"Id,omitzero"`
	Content    jsontext.Value      `json:"Content,omitzero"`
	Attribute  some[jsonAttribute] `json:"Attribute"`
}

type jsonAttribute struct {
	AttributeID     string         `json:"AttributeId"`
	Value           jsontext.Value `json:"Value"`
	DataType        string         `json:"DataType"`
	Issuer          string         `json:"Issuer,omitzero"`
	IncludeInResult bool           `json:"IncludeInResult"`
}

// some decodes an array, or a single item as an array of one.
type some[T any] []T

func (s *some[T]) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	if dec.PeekKind() != '[' {
		*s = make(some[T], 1)
		return json.UnmarshalDecode(dec, &(*s)[0])
	}
	_, err := dec.ReadToken()
	for err == nil && dec.PeekKind() != ']' {
		if len(*s) == access.MaxBatch {
			return access.TooLarge.Errorf("has more than %d items, which is the limit", access.MaxBatch)
		}
		*s = append(*s, *new(T))
		err = json.UnmarshalDecode(dec, &(*s)[len(*s)-1])
	}
	if err == nil {
		_, err = dec.ReadToken()
	}
	return err
}

const subjectCategory = "urn:oasis:names:tc:xacml:1.0:subject-category:"

var categoryNames = map[string]string{
	"AccessSubject": accessSubject, "Action": action, "Resource": resource, "Environment": environment,
	"RecipientSubject": subjectCategory + "recipient-subject", "IntermediarySubject": subjectCategory + "intermediary-subject",
	"Codebase": subjectCategory + "codebase", "RequestingMachine": subjectCategory + "requesting-machine",
}

// Read returns the request that the body holds.
func (body *JSONRequest) Read() (*Request, error) {
	in := body.Request
	if in == nil {
		return nil, access.Invalid.Errorf("Request is missing")
	}
	r, count := &Request{Multiple: in.CombinedDecision || in.MultiRequests != nil}, 0
	for _, member := range []struct {
		name       string
		categories []jsonCategory
	}{
		{"AccessSubject", in.AccessSubject}, {"Action", in.Action}, {"Resource", in.Resource}, {"Environment", in.Environment},
		{"RecipientSubject", in.RecipientSubject}, {"IntermediarySubject", in.IntermediarySubject},
		{"Codebase", in.Codebase}, {"RequestingMachine", in.RequestingMachine}, {"Category", in.Category},
	} {
		for _, c := range member.categories {
			implied := categoryNames[member.name]
			category := Category{ID: cmp.Or(categoryNames[c.CategoryID], c.CategoryID, implied)}
			if implied != "" && category.ID != implied {
				return nil, access.Invalid.Errorf("Request.%s has the CategoryId of another category", member.name)
			}
			for _, a := range c.Attribute {
				values, err := a.values()
				if err != nil {
					return nil, fmt.Errorf("the Value of %.80q in Request.%s %w", a.AttributeID, member.name, err)
				}
				count += len(values)
				if count > access.MaxBatch {
					return nil, errTooMany
				}
				category.Attributes = append(category.Attributes, Attribute{a.AttributeID, a.Issuer, a.IncludeInResult, values})
			}
			r.Categories = append(r.Categories, category)
		}
	}
	return r, r.check()
}

func (a *jsonAttribute) values() ([]Value, error) {
	var items some[jsontext.Value]
	if a.Value == nil {
		return nil, access.Invalid.Errorf("is missing")
	}
	if err := items.UnmarshalJSONFrom(jsontext.NewDecoder(strings.NewReader(string(a.Value)))); err != nil {
		return nil, err
	}
	values, common := make([]Value, len(items)), ""
	for i, item := range items {
		own, text := doubleType, string(item)
		switch item.Kind() {
		case '"':
			unquoted, err := jsontext.AppendUnquote(nil, item)
			if err != nil {
				return nil, err
			}
			own, text = stringType, string(unquoted)
		case 't', 'f':
			own = booleanType
		case '0':
			if !strings.ContainsAny(text, ".eE") {
				own = integerType
			}
		default:
			return nil, access.Invalid.Errorf("must be a string, a number, true, false or an array of those")
		}
		values[i].Text = text
		switch {
		case common == "" || common == own:
			common = own
		case isNumber(common) && isNumber(own):
			common = doubleType
		default:
			common = stringType
		}
	}
	dataType := cmp.Or(longType(a.DataType), common)
	for i := range values {
		values[i].DataType = dataType
	}
	return values, nil
}

func isNumber(dataType string) bool { return dataType == integerType || dataType == doubleType }

func longType(name string) string {
	switch name {
	case "string", "boolean", "integer", "double", "time", "date", "dateTime", "dayTimeDuration", "yearMonthDuration", "anyURI", "hexBinary", "base64Binary":
		return schema + name
	case "rfc822Name", "x500Name":
		return "urn:oasis:names:tc:xacml:1.0:data-type:" + name
	case "ipAddress", "dnsName":
		return "urn:oasis:names:tc:xacml:2.0:data-type:" + name
	case "xpathExpression":
		return "urn:oasis:names:tc:xacml:3.0:data-type:" + name
	}
	return name
}

// JSON returns the result as a response of the JSON profile. The request must have been in JSON too, where the
// values of one attribute share their type.
func (r Result) JSON() ([]byte, error) {
	type result struct {
		Decision string
		Status   struct {
			StatusCode    struct{ Value status }
			StatusMessage string `json:",omitzero"`
		}
		Obligations, AssociatedAdvice []instruction  `json:",omitzero"`
		Category                      []jsonCategory `json:",omitzero"`
	}
	out := result{Decision: r.decision, Obligations: r.obligations, AssociatedAdvice: r.advice}
	out.Status.StatusCode.Value, out.Status.StatusMessage = r.status, strings.ToValidUTF8(r.message, "\uFFFD")
	for _, c := range r.categories {
		category := jsonCategory{CategoryID: c.ID}
		for _, a := range c.Attributes {
			value, err := a.jsonValue()
			if err != nil {
				return nil, err
			}
			category.Attribute = append(category.Attribute, jsonAttribute{a.ID, value, a.Values[0].DataType, a.Issuer, true})
		}
		out.Category = append(out.Category, category)
	}
	return json.Marshal(struct{ Response []result }{[]result{out}})
}

func (a Attribute) jsonValue() (_ jsontext.Value, err error) {
	items := make([]jsontext.Value, len(a.Values))
	for i, v := range a.Values {
		if plain, invalid := v.plain(); invalid == nil && (isNumber(v.DataType) || v.DataType == booleanType) {
			items[i] = fmt.Append(nil, plain)
		} else if items[i], err = jsontext.AppendQuote(nil, v.Text); err != nil {
			return nil, err
		}
	}
	if len(items) == 1 {
		return items[0], nil
	}
	return json.Marshal(items)
}
