package packed

import (
	"bytes"
	"crypto/sha256"
	stdjson "encoding/json"
	"sync"
	"weak"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// This file looks inside values without opening them.

// findings are what has been found out about a value, so that its text is not read twice for the same.
type findings struct {
	members sync.Map // a lookup for each name

	hashing sync.Once
	digest  [sha256.Size]byte

	converting sync.Mutex
	converted  any // a weak pointer
}

type lookup struct {
	member any
	found  bool
}

func (v *Value) findings() *findings {
	if v.known.Load() == nil {
		v.known.CompareAndSwap(nil, &findings{})
	}
	return v.known.Load()
}

func tokensOf(text []byte) *jsontext.Decoder {
	return jsontext.NewDecoder(bytes.NewBuffer(text), unchecked)
}

// IsArray reports whether the value is an array, and not an object.
func (v *Value) IsArray() bool { return v.text[0] == '[' }

// Member returns a member of an object. One that is an array or an object is packed too. The result is kept, so the
// names must come from a project, and not from requests.
func (v *Value) Member(name string) (member any, found bool) {
	if v.IsArray() {
		return nil, false
	}
	members := &v.findings().members
	known, isKnown := members.Load(name)
	if !isKnown {
		known, _ = members.LoadOrStore(name, v.find(name))
	}
	result, _ := known.(lookup)
	return result.member, result.found
}

func (v *Value) find(name string) lookup {
	wanted, err := jsontext.AppendQuote(nil, name)
	dec := tokensOf(v.text)
	for _, _ = dec.ReadToken(); err == nil && dec.PeekKind() == '"'; {
		quoted, _ := dec.ReadValue()
		isWanted := bytes.Equal(quoted, wanted)
		text, _ := dec.ReadValue()
		if !isWanted {
			continue
		}
		if kind := text.Kind(); kind == '{' || kind == '[' {
			end := int(dec.InputOffset())
			return lookup{&Value{text: v.text[end-len(text) : end : end]}, true}
		}
		member, _ := scalarOf(text) // the packer has checked it
		return lookup{member, true}
	}
	return lookup{}
}

// Digest returns the SHA-256 of the value's JSON.
func (v *Value) Digest() []byte {
	f := v.findings()
	f.hashing.Do(func() { f.digest = sha256.Sum256(v.text) })
	return f.digest[:]
}

// Convert returns what a function makes of a value's JSON. Callers share the result while one of them still uses it,
// and then its memory is freed.
func Convert[T any](v *Value, convert func(*jsontext.Decoder) (*T, error)) (*T, error) {
	f := v.findings()
	f.converting.Lock()
	defer f.converting.Unlock()
	earlier, _ := f.converted.(weak.Pointer[T])
	if result := earlier.Value(); result != nil {
		return result, nil
	}
	result, err := convert(tokensOf(v.text))
	if err == nil {
		f.converted = weak.Make(result)
	}
	return result, err
}

// Alike is [Equal], except that a function compares the numbers whose digits differ.
func Alike(a, b any, sameNumber func(a, b string) bool) bool {
	_, firstIsText := a.(string)
	_, secondIsText := b.(string)
	if firstIsText || secondIsText {
		return a == b
	}
	first, firstErr := textOf(a)
	second, secondErr := textOf(b)
	if firstErr != nil || secondErr != nil {
		return false
	}
	for x, y := tokensOf(first), tokensOf(second); x.PeekKind() == y.PeekKind(); {
		switch kind := x.PeekKind(); kind {
		case 0: // both have ended
			return true
		case '"', '0':
			one, _ := x.ReadValue()
			other, _ := y.ReadValue()
			if !bytes.Equal(one, other) && (kind == '"' || !sameNumber(string(one), string(other))) {
				return false
			}
		default:
			_, _ = x.ReadToken()
			_, _ = y.ReadToken()
		}
	}
	return false
}

func textOf(member any) ([]byte, error) {
	if v, isPacked := member.(*Value); isPacked {
		return v.text, nil
	}
	text, err := access.Properties{"": member}.MarshalJSON()
	if err != nil {
		return nil, err
	}
	return text[len(`{"":`) : len(text)-len("}")], nil
}

// large is the length of JSON above which a value is decoded only for a request that needs it.
const large = 256 << 10

// IsLarge reports whether a value, packed or not, has more than about 256 KiB of JSON. It looks at no more than that.
func IsLarge(value any) bool { return roomAfter(value, large) < 0 }

func roomAfter(value any, room int) int {
	switch v := value.(type) {
	case string:
		return room - len(v) - len(`"",`)
	case stdjson.Number:
		return room - len(v) - len(",")
	case *Value:
		return room - len(v.text)
	case access.Properties:
		return roomAfter(map[string]any(v), room)
	case []any:
		for i := 0; i < len(v) && room >= 0; i++ {
			room = roomAfter(v[i], room)
		}
	case map[string]any:
		for name, member := range v {
			if room < 0 {
				break
			}
			room = roomAfter(member, room-len(name)-len(`"":`))
		}
	}
	return room - len("[],")
}
