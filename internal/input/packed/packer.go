package packed

import (
	"bytes"
	"slices"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// A packer writes JSON as [access.Properties] would: with no spaces, the fewest escapes, and names in order. So equal
// values have equal text. The library's own reordering needs ten times the memory, and sorts in another way.
type packer struct {
	dec     jsontext.Decoder
	out     []byte
	members []member // of the objects that are open
	scratch []byte
}

// A member is a part of the output.
type member struct{ start, end uint32 }

// pack takes an array or an object whose syntax is good, but whose names may repeat.
func (p *packer) pack(text []byte) (*Value, error) {
	p.dec.Reset(bytes.NewBuffer(text), unchecked)
	p.out, p.members = make([]byte, 0, len(text)), p.members[:0]
	err := p.value()
	return &Value{text: p.out}, err
}

func (p *packer) value() error {
	kind := p.dec.PeekKind()
	if kind == '{' || kind == '[' {
		return p.container(kind)
	}
	text, err := p.dec.ReadValue()
	switch {
	case kind == '0':
		if err := access.CheckNumber(string(text)); err != nil {
			return &json.SemanticError{JSONPointer: p.dec.StackPointer(), Err: err}
		}
	case kind == '"' && bytes.IndexByte(text, '\\') >= 0:
		p.scratch, _ = jsontext.AppendUnquote(p.scratch[:0], text)
		p.out, err = jsontext.AppendQuote(p.out, p.scratch)
		return err
	}
	p.out = append(p.out, text...)
	return err
}

func (p *packer) container(kind jsontext.Kind) error {
	_, _ = p.dec.ReadToken()
	if p.dec.StackDepth() >= access.MaxDepth { // the properties are one level more
		return &json.SemanticError{Err: access.TooLarge.Errorf("is nested deeper than the limit of %d", access.MaxDepth)}
	}
	closing := jsontext.Kind(']')
	if kind == '{' {
		closing = '}'
	}
	p.out = append(p.out, byte(kind))
	first, outer := len(p.out), len(p.members)
	for p.dec.PeekKind() != closing {
		if len(p.out) > first {
			p.out = append(p.out, ',')
		}
		start := len(p.out)
		if err := p.value(); err != nil {
			return err
		}
		if kind == '[' {
			continue
		}
		p.out = append(p.out, ':')
		if err := p.value(); err != nil {
			return err
		}
		if len(p.members) == cap(p.members) && len(p.members) > 1000 { // append would grow it in many steps
			p.members = slices.Grow(p.members, bytes.Count(p.dec.UnreadBuffer(), []byte(`":`))+len(p.members))
		}
		p.members = append(p.members, member{uint32(start), uint32(len(p.out))})
	}
	_, _ = p.dec.ReadToken()
	err := p.sort(p.members[outer:], first)
	p.out, p.members = append(p.out, byte(closing)), p.members[:outer]
	return err
}

// sort puts in order the members with which the output ends, and refuses a name that repeats.
func (p *packer) sort(members []member, first int) error {
	byName := func(a, b member) int { return bytes.Compare(p.name(a), p.name(b)) }
	sorted := slices.IsSortedFunc(members, byName)
	if !sorted {
		slices.SortFunc(members, byName)
	}
	for i := 1; i < len(members); i++ {
		if byName(members[i-1], members[i]) == 0 {
			place := p.dec.StackPointer().AppendToken(string(p.name(members[i])))
			return &jsontext.SyntacticError{ByteOffset: p.dec.InputOffset(), JSONPointer: place, Err: jsontext.ErrDuplicateName}
		}
	}
	if sorted {
		return nil
	}
	p.scratch = append(p.scratch[:0], p.out[first:]...)
	p.out = p.out[:first]
	for i, m := range members {
		if i > 0 {
			p.out = append(p.out, ',')
		}
		p.out = append(p.out, p.scratch[int(m.start)-first:int(m.end)-first]...)
	}
	return nil
}

func (p *packer) name(m member) []byte {
	end, escaped := m.start+1, false
	for ; p.out[end] != '"'; end++ {
		if p.out[end] == '\\' {
			end, escaped = end+1, true
		}
	}
	if !escaped {
		return p.out[m.start+1 : end]
	}
	name, _ := jsontext.AppendUnquote(nil, p.out[m.start:end+1]) // the packer has quoted it
	return name
}
