package evaluate

import (
	"crypto/sha256"
	"encoding/json"
	"maps"
	"slices"

	"github.com/open-policy-agent/opa/v1/ast"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// maxMemoKey keeps one huge request from flushing the memo.
const maxMemoKey = 16 << 10

// The first byte of a key in the rules' memo. That of a plain key is the bits of a rule, which are less.
const (
	hashedKey   = 0xfe
	preparedKey = 0xff
)

// An inputKey encodes values so that those which OPA could tell apart differ. It decodes and converts none of them.
// Whenever it passes maxMemoKey, its hash takes its place.
type inputKey struct {
	text   []byte
	hashed bool
	// err is set if a value is not JSON.
	err error
}

// bytes returns the finished key.
func (k *inputKey) bytes() []byte {
	if k.hashed {
		k.hash()
	}
	return k.text
}

func (k *inputKey) hash() {
	sum := sha256.Sum256(k.text)
	k.text, k.hashed = append(append(k.text[:0], hashedKey), sum[:]...), true
}

// addAt adds the value at each path, or that there is none.
func (k *inputKey) addAt(input document, paths [][]string) {
	for _, path := range paths {
		if value, found := valueAt(input, path); found {
			k.add(value)
		} else {
			k.begin('-', 0)
		}
	}
}

func (k *inputKey) begin(kind byte, length int) {
	if len(k.text) > maxMemoKey {
		k.hash()
	}
	k.text = appendInts(append(k.text, kind), length)
}

func (k *inputKey) addText(kind byte, text string) {
	k.begin(kind, len(text))
	for ; len(text) > maxMemoKey; text = text[maxMemoKey:] {
		k.text = append(k.text, text[:maxMemoKey]...)
		k.hash()
	}
	k.text = append(k.text, text...)
}

func (k *inputKey) add(value any) {
	switch v := value.(type) {
	case nil:
		k.begin('0', 0)
	case bool:
		k.begin('b', int(bits(v)))
	case string:
		k.addText('s', v)
	case json.Number:
		k.addText('n', string(v))
	case *packed.Value:
		k.addText('p', string(v.Digest()))
	case []any:
		k.begin('a', len(v))
		for _, item := range v {
			k.add(item)
		}
	case document:
		k.begin('o', len(v))
		names := slices.AppendSeq(make([]string, 0, len(v)), maps.Keys(v))
		slices.Sort(names)
		for _, name := range names {
			k.addText('s', name)
			k.add(v[name])
		}
	case access.Properties:
		k.add(document(v))
	case workflow.Variables:
		k.add(v.Map())
	default:
		k.addOther(value)
	}
}

// addOther adds one of the other Go values that an embedding application can pass.
func (k *inputKey) addOther(value any) {
	converted, err := ast.InterfaceToValue(value)
	if err != nil {
		k.err = err
		return
	}
	if number, isNumber := converted.(ast.Number); isNumber {
		k.addText('n', string(number))
		return
	}
	k.addText('r', converted.String())
}
