package access

import (
	stdjson "encoding/json"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Properties is a free-form JSON object. When it is read from JSON, numbers keep their digits as
// [encoding/json.Number], so neither an amount nor a 64-bit id is rounded.
type Properties map[string]any

// UnmarshalJSON reads an object, refusing repeated keys, broken UTF-8 and input past the limits.
func (p *Properties) UnmarshalJSON(data []byte) error { return json.Unmarshal(data, p) }

// UnmarshalJSONFrom is the streaming form of UnmarshalJSON.
func (p *Properties) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	value, err := readValue(dec, 1)
	if err != nil {
		return err
	}
	object, ok := value.(map[string]any)
	if !ok && value != nil {
		return errors.New("must be an object")
	}
	*p = object
	return nil
}

// The encoder would take a number, being of a string type, for text. It need not look for names that repeat in a map.
var writing = json.JoinOptions(json.Deterministic(true), json.WithMarshalers(json.MarshalToFunc(writeNumber)), jsontext.AllowDuplicateNames(true))

func writeNumber(enc *jsontext.Encoder, n stdjson.Number) error {
	if digits := jsontext.Value(append(enc.AvailableBuffer(), n...)); digits.Kind() == '0' {
		return enc.WriteValue(digits)
	}
	return errors.New(strconv.Quote(string(n)) + " is not a number")
}

// MarshalJSON writes the object with its keys in order and its numbers' digits as they are.
func (p Properties) MarshalJSON() ([]byte, error) { return json.Marshal(members(p), writing) }

// MarshalJSONTo is the streaming form of MarshalJSON.
func (p Properties) MarshalJSONTo(enc *jsontext.Encoder) error {
	return json.MarshalEncode(enc, members(p), writing)
}

// members are written without the copy of each value that the encoder makes for a map.
type members map[string]any

func (m members) MarshalJSONTo(enc *jsontext.Encoder) error {
	names := slices.AppendSeq(make([]string, 0, len(m)), maps.Keys(m))
	slices.Sort(names)
	if err := enc.WriteToken(jsontext.BeginObject); err != nil {
		return err
	}
	for _, name := range names {
		err := enc.WriteToken(jsontext.String(name))
		if err != nil {
			return err
		}
		switch value := m[name].(type) {
		case string:
			err = enc.WriteToken(jsontext.String(value))
		case stdjson.Number:
			err = writeNumber(enc, value)
		default:
			err = json.MarshalEncode(enc, value)
		}
		if err != nil {
			return err
		}
	}
	return enc.WriteToken(jsontext.EndObject)
}

// Clone returns a deep copy made of plain JSON values, as it would be after a round trip through the store.
func (p Properties) Clone() (Properties, error) {
	if len(p) == 0 {
		return nil, nil
	}
	data, err := json.Marshal(p)
	if err != nil {
		return nil, Invalid.Errorf("cannot be written as JSON: %v", err)
	}
	if len(data) > MaxBody {
		return nil, TooLarge.Errorf("is over the limit of %d bytes", MaxBody)
	}
	var clone Properties
	if err := json.Unmarshal(data, &clone); err != nil {
		if refusal, ok := errors.AsType[*Error](err); ok {
			return nil, refusal
		}
		return nil, Invalid.Errorf("%v", err)
	}
	return clone, nil
}

func readValue(dec *jsontext.Decoder, depth int) (any, error) {
	token, err := dec.ReadToken()
	if err != nil {
		return nil, err
	}
	switch token.Kind() {
	case '"':
		return token.String(), nil
	case 't', 'f':
		return token.Bool(), nil
	case '0':
		text := token.String()
		return stdjson.Number(text), CheckNumber(text)
	case '{', '[':
		if depth > MaxDepth {
			return nil, TooLarge.Errorf("is nested deeper than the limit of %d", MaxDepth)
		}
		if token.Kind() == '[' {
			return readArray(dec, depth)
		}
		return readObject(dec, depth)
	}
	return nil, nil
}

// CheckNumber refuses a JSON number that is past the limits on input. They keep exact arithmetic cheap: 1e999999999 is
// short to write and slow to compare.
func CheckNumber(text string) error {
	if len(text) > maxNumber {
		return TooLarge.Errorf("is a number of more than %d characters", maxNumber)
	}
	if at := strings.IndexAny(text, "eE"); at >= 0 {
		if exponent, err := strconv.Atoi(text[at+1:]); err != nil || exponent > maxExponent || exponent < -maxExponent {
			return TooLarge.Errorf("is a number with an exponent beyond ±%d", maxExponent)
		}
	}
	return nil
}

func readArray(dec *jsontext.Decoder, depth int) ([]any, error) {
	array := []any{}
	for dec.PeekKind() != ']' {
		value, err := readValue(dec, depth+1)
		if err != nil {
			return nil, err
		}
		array = append(array, value)
	}
	_, err := dec.ReadToken()
	return array, err
}

func readObject(dec *jsontext.Decoder, depth int) (map[string]any, error) {
	object := map[string]any{}
	for dec.PeekKind() != '}' {
		token, err := dec.ReadToken()
		if err != nil {
			return nil, err
		}
		key := token.String()
		if object[key], err = readValue(dec, depth+1); err != nil {
			return nil, err
		}
	}
	_, err := dec.ReadToken()
	return object, err
}
