package xacml

import (
	"encoding/json"
	"testing"
)

func TestValuesAsRulesSeeThem(t *testing.T) {
	for _, c := range []struct {
		dataType, text string
		want           any // nil if it is refused
	}{
		{integerType, " +007\n", json.Number("7")}, {integerType, "-9007199254740993", json.Number("-9007199254740993")},
		{integerType, "0", json.Number("0")}, {integerType, "1.5", nil}, {integerType, "", nil}, {integerType, "0x10", nil},
		{doubleType, ".50", json.Number("0.50")}, {doubleType, "-5.E3", json.Number("-5E3")},
		{doubleType, ".", nil}, {doubleType, "NaN", nil}, {doubleType, "-INF", nil},
		{booleanType, "1", true}, {booleanType, " false ", false}, {booleanType, "True", nil},
		{stringType, " 007 ", " 007 "}, {schema + "anyURI", " urn:a ", "urn:a"},
	} {
		if got, err := (Value{DataType: c.dataType, Text: c.text}).plain(); got != c.want || (err != nil) != (c.want == nil) {
			t.Errorf("%q as %s gives %#v and %v, want %#v", c.text, c.dataType, got, err, c.want)
		}
	}
}
