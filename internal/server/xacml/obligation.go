package xacml

import (
	"cmp"
	stdjson "encoding/json"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// An instruction is an obligation or advice.
type instruction struct {
	id          string
	assignments []assignment
}

type assignment struct {
	ID string `xml:"AttributeId,attr"`
	Value
}

// instructionsOf makes an assignment of each property, or of each item of a list. What has no type in XACML is
// given as JSON text.
func instructionsOf(obligations []access.Obligation) (all []instruction) {
	for _, o := range obligations {
		in := instruction{id: o.ID}
		for _, name := range slices.Sorted(maps.Keys(o.Properties)) {
			items, isList := o.Properties[name].([]any)
			if !isList {
				items = []any{o.Properties[name]}
			}
			for _, item := range items {
				in.assignments = append(in.assignments, assignment{name, valueOf(item)})
			}
		}
		all = append(all, in)
	}
	return all
}

func valueOf(plain any) Value {
	switch plain := plain.(type) {
	case string:
		return Value{DataType: stringType, Text: plain}
	case bool:
		return Value{DataType: booleanType, Text: strconv.FormatBool(plain)}
	case stdjson.Number:
		if strings.ContainsAny(plain.String(), ".eE") {
			return Value{DataType: doubleType, Text: plain.String()}
		}
		return Value{DataType: integerType, Text: plain.String()}
	}
	text, _ := stdjson.Marshal(plain) // it came from JSON
	return Value{DataType: stringType, Text: string(text)}
}

// xmlInstructions is Obligations or AssociatedAdvice, neither of which may be empty.
type xmlInstructions struct {
	Obligations []xmlInstruction `xml:"Obligation"`
	Advice      []xmlInstruction `xml:"Advice"`
}

type xmlInstruction struct {
	ObligationID string       `xml:"ObligationId,attr,omitempty"`
	AdviceID     string       `xml:"AdviceId,attr,omitempty"`
	Assignments  []assignment `xml:"AttributeAssignment"`
}

func (r Result) xmlInstructions() (obligations, advice *xmlInstructions) {
	for _, in := range r.obligations {
		obligations = cmp.Or(obligations, &xmlInstructions{})
		obligations.Obligations = append(obligations.Obligations, xmlInstruction{ObligationID: in.id, Assignments: in.assignments})
	}
	for _, in := range r.advice {
		advice = cmp.Or(advice, &xmlInstructions{})
		advice.Advice = append(advice.Advice, xmlInstruction{AdviceID: in.id, Assignments: in.assignments})
	}
	return obligations, advice
}

func (in instruction) MarshalJSON() (_ []byte, err error) {
	type assigned struct {
		ID       string `json:"AttributeId"`
		Value    jsontext.Value
		DataType string
	}
	all := make([]assigned, len(in.assignments))
	for i, a := range in.assignments {
		all[i] = assigned{ID: a.ID, DataType: a.DataType}
		if all[i].Value, err = (Attribute{Values: []Value{a.Value}}).jsonValue(); err != nil {
			return nil, err
		}
	}
	return json.Marshal(struct {
		ID          string     `json:"Id"`
		Assignments []assigned `json:"AttributeAssignment,omitempty"`
	}{in.id, all})
}
