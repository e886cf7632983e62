// Package packed keeps the arrays and objects of a large input as text, until something reads them. As Go values, 8 MiB
// of JSON such as [{"":0},…] take 400 MiB.
//
// In an input, a [Value] occurs only as a member of [access.Properties], never deeper. It is written as the JSON that it
// stands for. Code that looks inside one calls [Value.Member], or else [Open]. No Value leaves this module.
package packed

import (
	"bytes"
	stdjson "encoding/json"
	"maps"
	"reflect"
	"strings"
	"sync/atomic"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// A Value is an array or an object that is within the limits on input.
type Value struct {
	// text is just what [access.Properties] would write for the value.
	text   []byte
	opened atomic.Pointer[any]
	known  atomic.Pointer[findings]
}

// Size returns the length of the value's JSON.
func (v *Value) Size() int { return len(v.text) }

// MarshalJSON returns the value's JSON, which must not be changed.
func (v *Value) MarshalJSON() ([]byte, error) { return v.text, nil }

// MarshalJSONTo spares the encoder a table of the names in each object.
func (v *Value) MarshalJSONTo(enc *jsontext.Encoder) error {
	return json.MarshalEncode(enc, jsontext.Value(v.text), unchecked)
}

var unchecked = jsontext.AllowDuplicateNames(true)

// Open returns the plain form of a member of [access.Properties]. It decodes a [Value] once, and keeps the result.
func Open(member any) any {
	if v, isPacked := member.(*Value); isPacked {
		return v.open()
	}
	return member
}

func (v *Value) open() any {
	if v.opened.Load() == nil {
		var p access.Properties
		if err := p.UnmarshalJSON(bytes.Join([][]byte{[]byte(`{"":`), v.text, []byte("}")}, nil)); err != nil {
			panic("a packed value is not what its reader has checked: " + err.Error())
		}
		v.opened.CompareAndSwap(nil, new(p[""]))
	}
	return *v.opened.Load()
}

// Plain returns properties that have no [Value]. It opens those that are wanted, and leaves out the others.
func Plain(p access.Properties, wanted func(name string) bool) access.Properties {
	plain, copied := p, false
	for name, member := range p {
		v, isPacked := member.(*Value)
		if !isPacked {
			continue
		}
		if !copied {
			plain, copied = maps.Clone(p), true
		}
		delete(plain, name)
		if wanted(name) {
			plain[name] = v.open()
		}
	}
	return plain
}

// All wants every member.
func All(string) bool { return true }

// Equal reports whether two members of normal properties are the same JSON, packed or not.
func Equal(a, b any) bool {
	x, _ := a.(*Value)
	y, _ := b.(*Value)
	switch {
	case x != nil && y != nil:
		return bytes.Equal(x.text, y.text)
	case x == nil && y == nil:
		return reflect.DeepEqual(a, b)
	}
	first, err := textOf(a)
	second, _ := textOf(b)
	return err == nil && bytes.Equal(first, second)
}

// Normal returns properties in the form that they have after a round trip through the store. It is
// [access.Properties.Clone], except that properties which have that form are not copied.
func Normal(p access.Properties) (access.Properties, error) {
	if room := access.MaxBody; len(p) > 0 && isNormal(map[string]any(p), 1, &room) {
		return p, nil
	}
	return p.Clone()
}

// Size returns the length of the JSON of normal properties.
func Size(all ...access.Properties) int {
	room := access.MaxBody
	for _, p := range all {
		isNormal(map[string]any(p), 1, &room)
	}
	return access.MaxBody - room
}

// isNormal takes the length of a value's JSON from room.
func isNormal(value any, depth int, room *int) bool {
	switch v := value.(type) {
	case nil:
		*room -= len("null")
	case bool:
		*room -= len("false")
		if v {
			*room++
		}
	case string:
		return isText(v, room)
	case stdjson.Number:
		*room -= len(v)
		return isNumber(string(v)) && *room >= 0
	case *Value:
		*room -= len(v.text)
		return depth == 2 && *room >= 0
	case []any:
		*room -= max(2, len(v)+1)
		if v == nil || depth > access.MaxDepth {
			return false
		}
		for _, item := range v {
			if !isNormal(item, depth+1, room) {
				return false
			}
		}
	case map[string]any:
		*room -= max(2, 2*len(v)+1)
		if v == nil || depth > access.MaxDepth {
			return false
		}
		for name, member := range v {
			if !isText(name, room) || !isNormal(member, depth+1, room) {
				return false
			}
		}
	default:
		return false
	}
	return *room >= 0
}

func isText(text string, room *int) bool {
	*room -= len(text) + len(`""`)
	for _, c := range []byte(text) {
		switch {
		case c >= ' ' && c != '"' && c != '\\':
		case strings.IndexByte("\"\\\b\f\n\r\t", c) >= 0:
			*room--
		default:
			*room -= len(`u0000`)
		}
	}
	return *room >= 0 && utf8.ValidString(text)
}

func isNumber(text string) bool {
	if text == "0" || text != "" && text[0] != '0' && strings.Trim(text, "0123456789") == "" {
		return access.CheckNumber(text) == nil
	}
	digits := jsontext.Value(text)
	return digits.Kind() == '0' && digits.IsValid() && strings.TrimSpace(text) == text && access.CheckNumber(text) == nil
}
