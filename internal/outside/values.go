package outside

import (
	stdjson "encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"github.com/shopspring/decimal"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/suggest"
)

const maxCall = 256 << 10 // bytes in the body

// A Type is that of a JSON value. With [] after it, it is that of a list of such values.
type Type string

var types = []string{"any", "boolean", "number", "object", "string"}

func (t Type) check() error {
	if item := strings.TrimSuffix(string(t), "[]"); !slices.Contains(types, item) {
		return fmt.Errorf("%.100q is not a type%s", t, suggest.Choices(item, types))
	}
	return nil
}

func (t Type) has(value any) bool {
	if item, isList := strings.CutSuffix(string(t), "[]"); isList {
		list, ok := value.([]any)
		return ok && !slices.ContainsFunc(list, func(v any) bool { return !Type(item).has(v) })
	}
	return t == "any" || t == typeOf(value)
}

func typeOf(value any) Type {
	switch value := value.(type) {
	case bool:
		return "boolean"
	case stdjson.Number:
		return "number"
	case string:
		return "string"
	case map[string]any:
		return "object"
	case []any:
		if len(value) > 0 && (typeOf(value[0]) + "[]").has(value) {
			return typeOf(value[0]) + "[]"
		}
		return "any[]"
	}
	return "null"
}

// encode gives equal arguments the same bytes, so that a report about 1.0 finds the result for 1.
func (a Arguments) encode() ([]byte, error) {
	body, err := access.Properties{"arguments": []any(a)}.MarshalJSON()
	if err == nil && len(body) <= maxCall {
		var plain access.Properties
		if err = plain.UnmarshalJSON(body); err == nil {
			canonical(plain["arguments"])
			body, err = plain.MarshalJSON()
		}
	}
	if refusal, ok := errors.AsType[*access.Error](err); ok {
		return nil, errors.New("an argument " + refusal.Message)
	}
	if len(body) > maxCall {
		return nil, fmt.Errorf("its arguments are over the limit of %d KiB", maxCall>>10)
	}
	return body, err
}

// canonical rewrites numbers in place, exactly. They must be within the limits of [access.Properties].
func canonical(value any) any {
	switch value := value.(type) {
	case stdjson.Number:
		return stdjson.Number(decimal.RequireFromString(string(value)).String())
	case []any:
		for i := range value {
			value[i] = canonical(value[i])
		}
	case map[string]any:
		for key := range value {
			value[key] = canonical(value[key])
		}
	}
	return value
}

// decode returns the result in an answer, if it is as described, and for how long it may be used.
func (f Function) decode(data []byte) (_ jsontext.Value, cacheSeconds int64, _ error) {
	var plain access.Properties
	if err := plain.UnmarshalJSON(data); err != nil {
		if refusal, ok := errors.AsType[*access.Error](err); ok {
			return nil, 0, errors.New("a value in the service's answer " + refusal.Message)
		}
		return nil, 0, errors.New("the service's answer is not a JSON object")
	}
	answer := struct {
		Result       jsontext.Value `json:"result"`
		CacheSeconds int64          `json:"cache_seconds"`
	}{CacheSeconds: f.CacheSeconds}
	switch err := json.Unmarshal(data, &answer); {
	case err != nil || answer.CacheSeconds < 0:
		return nil, 0, errors.New(`"cache_seconds" in the service's answer is not a whole number from 0 up`)
	case answer.Result == nil:
		return nil, 0, errors.New(`the service's answer has no "result"`)
	case !f.Result.has(plain["result"]):
		return nil, 0, fmt.Errorf("the service's result must be of type %s, not %s", f.Result, typeOf(plain["result"]))
	}
	return answer.Result, min(answer.CacheSeconds, f.CacheSeconds), nil
}
