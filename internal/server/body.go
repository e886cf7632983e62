package server

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/internal/input/suggest"
)

// readBody returns a request's JSON, once it is known to be within the limits.
func readBody(r *http.Request) ([]byte, error) {
	if mediaType(r) != jsonType[0] {
		return nil, access.Invalid.Errorf("the header Content-Type must be application/json, not %q", r.Header.Get("Content-Type"))
	}
	return readJSON(r)
}

func mediaType(r *http.Request) string {
	media := r.Header.Get("Content-Type")
	if media != jsonType[0] {
		media, _, _ = mime.ParseMediaType(media)
	}
	return media
}

// readJSON is readBody for a caller that has checked the content type.
func readJSON(r *http.Request) ([]byte, error) {
	data, err := readBytes(r)
	if err != nil {
		return nil, err
	}
	if len(data) == 0 {
		return nil, access.Invalid.Errorf("the body is empty; it must be JSON")
	}
	return data, checkDepth(data)
}

func readBytes(r *http.Request) ([]byte, error) {
	data, err := bodies.receive(r, cutBody)
	if errors.Is(err, access.TooLarge) || errors.Is(err, access.TooMany) {
		// Many clients read no answer before they have sent everything, and would see only a broken connection.
		if (r.Header.Get("Expect") == "" || r.ContentLength <= access.MaxBody) && r.ContentLength <= 16*access.MaxBody {
			_, _ = io.CopyN(io.Discard, r.Body, 16*access.MaxBody) // it is refused either way
		}
	}
	return bytes.TrimSpace(bytes.TrimPrefix(data, []byte("\ufeff"))), err
}

func checkDepth(data []byte) error {
	if bytes.Count(data, []byte("{"))+bytes.Count(data, []byte("[")) <= access.MaxDepth {
		return nil
	}
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '}' || c == ']':
			depth--
		case c == '{' || c == '[':
			depth++
			if depth > access.MaxDepth {
				return access.TooLarge.Errorf("%s is nested deeper than the limit of %d", placeOf(data[:i]), access.MaxDepth)
			}
		}
	}
	return nil
}

// placeOf names the field in which a prefix of a JSON document ends.
func placeOf(beginning []byte) string {
	const levels = 4
	dec := jsontext.NewDecoder(bytes.NewReader(beginning))
	for {
		if _, err := dec.ReadToken(); err != nil {
			tokens := strings.SplitN(string(dec.StackPointer()), "/", levels+2)
			return fieldName("", jsontext.Pointer(strings.Join(tokens[:min(len(tokens), levels+1)], "/")))
		}
	}
}

// read decodes a request's body, ignoring unknown fields as AuthZEN demands.
func read[T any](r *http.Request) (body T, _ error) {
	data, err := readBody(r)
	if err == nil {
		err = decode("", data, &body)
	}
	return body, err
}

// readStrictly is read for a body in which a misspelt field must not pass for a missing one.
func readStrictly[T any](r *http.Request) (body T, _ error) {
	data, err := readBody(r)
	if err == nil {
		err = decodeStrictly("", data, &body)
	}
	return body, err
}

// maxUnpacked is how much memory a body's free-form JSON may take as Go values. The rest is kept as text.
const maxUnpacked = 4 << 20

func decode[T any](root string, data []byte, target *T, options ...json.Options) error {
	if packing := packed.Option(data, maxUnpacked); packing != nil {
		options = append([]json.Options{packing}, options...)
	}
	if err := json.Unmarshal(data, target, options...); err != nil {
		return explainJSON(root, err)
	}
	return nil
}

// decodeStrictly refuses unknown fields, where a misspelt one could widen what is permitted.
func decodeStrictly[T any](root string, data []byte, target *T) error {
	return decode(root, data, target, json.RejectUnknownMembers(true))
}

// decodeOneOrMany strictly decodes an array, or a single item as an array of one.
func decodeOneOrMany[T any](root string, data []byte) (items batch[T], err error) {
	if data[0] == '[' {
		err = decodeStrictly(root, data, &items)
		return items, err
	}
	items = make(batch[T], 1)
	return items, decodeStrictly(root+"[0]", data, &items[0])
}

// A batch is an array that is refused as soon as it has too many items.
type batch[T any] []T

func (b *batch[T]) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	switch token, err := dec.ReadToken(); {
	case err != nil || token.Kind() == 'n':
		return err
	case token.Kind() != '[':
		return errors.New("must be an array")
	}
	for dec.PeekKind() != ']' {
		if len(*b) == access.MaxBatch {
			return access.TooLarge.Errorf("has more than %d items, which is the limit; send them in parts", access.MaxBatch)
		}
		*b = append(*b, *new(T))
		if err := json.UnmarshalDecode(dec, &(*b)[len(*b)-1]); err != nil {
			return err
		}
	}
	_, err := dec.ReadToken()
	return err
}

// explainJSON turns a decoder's error into a refusal that names the item and the field.
func explainJSON(root string, err error) error {
	if syntax, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return access.Invalid.Errorf("%s is not valid JSON: %v (at byte %d)", fieldName(root, syntax.JSONPointer), syntax.Err, syntax.ByteOffset)
	}
	semantic, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return access.Invalid.Errorf("%v", err)
	}
	field := fieldName(root, semantic.JSONPointer)
	if refusal, ok := errors.AsType[*access.Error](err); ok {
		return fmt.Errorf("%s %w", field, refusal)
	}
	if errors.Is(err, json.ErrUnknownName) {
		return access.Invalid.Errorf("%s is not a known field%s", field, suggest.Choices(semantic.JSONPointer.LastToken(), fieldsOf(semantic.GoType)))
	}
	return access.Invalid.Errorf("%s must be %s", field, describeType(semantic.GoType))
}

func fieldName(root string, pointer jsontext.Pointer) string {
	name := root
	for token := range pointer.Tokens() {
		if _, err := strconv.Atoi(token); err == nil {
			name += "[" + token + "]"
		} else {
			name += "." + token[:min(len(token), 80)]
		}
	}
	if name == "" {
		return "the body"
	}
	return strings.TrimPrefix(name, ".")
}

func fieldsOf(t reflect.Type) (names []string) {
	if t == nil || t.Kind() != reflect.Struct {
		return nil
	}
	for field := range t.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, name)
	}
	return names
}

func describeType(t reflect.Type) string {
	switch {
	case t == nil:
		return "something else"
	case t == reflect.TypeFor[time.Time]():
		return `a time with its zone, such as "2026-03-02T09:15:00Z"`
	case t.Kind() == reflect.String:
		return "a string"
	case t == reflect.TypeFor[[]byte]():
		return "a string in base64"
	case t.Kind() == reflect.Slice:
		return "an array"
	case t.Kind() == reflect.Bool:
		return "true or false"
	case t.Kind() == reflect.Int64 || t.Kind() == reflect.Int:
		return "a whole number that fits 64 bits"
	}
	return "an object"
}

// flag reads a query parameter that is true or false.
func flag(r *http.Request, name string) (bool, error) {
	if r.URL.RawQuery == "" || !r.URL.Query().Has(name) {
		return false, nil
	}
	text := r.URL.Query().Get(name)
	value, err := strconv.ParseBool(text)
	if err != nil && text != "" {
		return false, access.Invalid.Errorf("the parameter %s must be true or false", name)
	}
	return value || text == "", nil
}
