package xacml

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
)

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
