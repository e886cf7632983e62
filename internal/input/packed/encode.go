package packed

import (
	stdjson "encoding/json"
	"errors"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// AnyOrder is an encoding option that writes normal [access.Properties] with thousands of members in no particular
// order. A sorted list of their names would take more memory than their JSON.
var AnyOrder = json.WithMarshalers(json.MarshalToFunc(func(enc *jsontext.Encoder, p access.Properties) error {
	const many = 4096
	if len(p) < many {
		return errors.ErrUnsupported // which leaves it to the usual way
	}
	return json.MarshalEncode(enc, unordered(p), unchecked)
}))

type unordered map[string]any

func (u unordered) MarshalJSONTo(enc *jsontext.Encoder) error {
	if err := enc.WriteToken(jsontext.BeginObject); err != nil {
		return err
	}
	for name, member := range u {
		if err := enc.WriteToken(jsontext.String(name)); err != nil {
			return err
		}
		if err := writeMember(enc, member); err != nil {
			return err
		}
	}
	return enc.WriteToken(jsontext.EndObject)
}

func writeMember(enc *jsontext.Encoder, member any) error {
	switch v := member.(type) {
	case nil:
		return enc.WriteToken(jsontext.Null)
	case bool:
		return enc.WriteToken(jsontext.Bool(v))
	case string:
		return enc.WriteToken(jsontext.String(v))
	case stdjson.Number:
		return enc.WriteValue(append(enc.AvailableBuffer(), v...))
	}
	text, err := textOf(member)
	if err != nil {
		return err
	}
	return enc.WriteValue(text)
}
