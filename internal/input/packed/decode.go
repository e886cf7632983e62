package packed

import (
	"bytes"
	stdjson "encoding/json"
	"errors"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
)

// cost is about how many bytes the arrays and objects of some JSON take as Go values, or more.
func cost(data []byte) int {
	count := func(c byte) int { return bytes.Count(data, []byte{c}) }
	return 32*count(',') + 48*count(':') + 56*count('[') + 320*count('{')
}

// Option returns [Past] for decoding data, or no option if all of data fits the allowance.
func Option(data []byte, allowance int) json.Options {
	if 320*len(data) <= allowance || cost(data) <= allowance {
		return nil
	}
	return Past(allowance)
}

// Past returns a decoding option that packs the members of all [access.Properties] past an allowance, in bytes of
// memory. The calls that are given the option share the allowance, and must not run at once.
func Past(allowance int) json.Options {
	r := &reader{allowance: allowance, short: map[string]any{}}
	return json.WithUnmarshalers(json.JoinUnmarshalers(json.UnmarshalFromFunc(r.read), json.UnmarshalFromFunc(makeRoom)))
}

// makeRoom gives a list of strings its capacity at once, since growing it takes five times the memory. It leaves the
// decoding to the usual way.
func makeRoom(dec *jsontext.Decoder, list *[]string) error {
	if dec.PeekKind() == '[' {
		rest := dec.UnreadBuffer()
		ahead := jsontext.NewDecoder(bytes.NewBuffer(rest[bytes.IndexByte(rest, '['):]))
		items := 0
		for _, err := ahead.ReadToken(); err == nil && ahead.PeekKind() == '"'; items++ {
			_, err = ahead.ReadValue()
		}
		*list = make([]string, 0, items)
	}
	return errors.ErrUnsupported
}

type reader struct {
	allowance int
	// short has values with a short text, so that millions of zeros share one.
	short  map[string]any
	packer packer
}

// ReadText returns the next value's text, in which names may repeat. If the decoder reads from a slice, that is not copied.
func ReadText(dec *jsontext.Decoder) ([]byte, error) {
	var v view
	err := json.UnmarshalDecode(dec, &v, unchecked)
	return v.text, err
}

type view struct{ text []byte }

func (v *view) UnmarshalJSONFrom(dec *jsontext.Decoder) (err error) {
	v.text, err = dec.ReadValue()
	return err
}

func (r *reader) read(dec *jsontext.Decoder, p *access.Properties) error {
	if dec.PeekKind() != '{' {
		return errors.ErrUnsupported // which leaves it to the usual way
	}
	text, err := ReadText(dec)
	if err != nil {
		return err
	}
	if needed := cost(text); needed <= r.allowance {
		r.allowance -= needed
		err = p.UnmarshalJSON(text)
	} else {
		*p, err = r.pack(text)
	}
	return within(dec, text, err)
}

// within moves an error's place from the value that a decoder has just read to the decoder's whole input.
func within(dec *jsontext.Decoder, value []byte, err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		start := dec.InputOffset() - int64(len(value))
		return &jsontext.SyntacticError{ByteOffset: start + syntax.ByteOffset, JSONPointer: dec.StackPointer() + syntax.JSONPointer, Err: syntax.Err}
	}
	if semantic, ok := errors.AsType[*json.SemanticError](err); ok {
		return &json.SemanticError{JSONPointer: dec.StackPointer() + semantic.JSONPointer, Err: semantic.Err}
	}
	return err
}

// pack reads an object whose syntax is good, but whose names may repeat.
func (r *reader) pack(text []byte) (access.Properties, error) {
	dec, members := jsontext.NewDecoder(bytes.NewBuffer(text), unchecked), 0
	for _, _ = dec.ReadToken(); dec.PeekKind() == '"'; members++ {
		_, _ = dec.ReadValue()
		_, _ = dec.ReadValue()
	}
	p := make(access.Properties, members)
	dec.Reset(bytes.NewBuffer(text), unchecked)
	for _, _ = dec.ReadToken(); dec.PeekKind() == '"'; {
		offset := dec.InputOffset()
		token, _ := dec.ReadToken()
		name := token.String()
		if _, repeated := p[name]; repeated {
			return nil, &jsontext.SyntacticError{ByteOffset: offset, JSONPointer: dec.StackPointer(), Err: jsontext.ErrDuplicateName}
		}
		value, _ := dec.ReadValue()
		member, err := r.member(value)
		if err != nil {
			return nil, within(dec, value, err)
		}
		p[name] = member
	}
	return p, nil
}

func (r *reader) member(text jsontext.Value) (member any, err error) {
	const short, most = 8, 20_000
	if known, found := r.short[string(text[:min(len(text), short+1)])]; found && len(text) <= short {
		return known, nil
	}
	if kind := text.Kind(); kind == '{' || kind == '[' {
		member, err = r.packer.pack(text)
	} else {
		member, err = scalarOf(text)
	}
	if err == nil && len(text) <= short && len(r.short) < most {
		r.short[string(text)] = member
	}
	return member, err
}

func scalarOf(text jsontext.Value) (any, error) {
	switch text.Kind() {
	case '"':
		if bytes.IndexByte(text, '\\') < 0 {
			return string(text[1 : len(text)-1]), nil
		}
		unquoted, err := jsontext.AppendUnquote(make([]byte, 0, len(text)), text)
		return string(unquoted), err
	case '0':
		digits := string(text)
		if err := access.CheckNumber(digits); err != nil {
			return nil, &json.SemanticError{Err: err}
		}
		return stdjson.Number(digits), nil
	case 't', 'f':
		return text.Kind() == 't', nil
	}
	return nil, nil
}
