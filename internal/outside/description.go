package outside

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"
)

const (
	maxFunctions    = 256
	maxParameters   = 32
	maxCacheSeconds = 7 * 24 * 60 * 60
)

// A Function is one that a service describes.
type Function struct {
	Description string      `json:"description,omitempty"`
	Arguments   []Parameter `json:"arguments"`
	Result      Type        `json:"result"`
	// CacheSeconds is how long a result may be used, counted from when the call for it began.
	CacheSeconds int64 `json:"cache_seconds"`
}

// A Parameter describes one argument.
type Parameter struct {
	Name string `json:"name"`
	Type Type   `json:"type"`
}

// readDescription ignores unknown keys. A misspelt one is then missed, or turns caching off.
func readDescription(data []byte) (map[string]Function, error) {
	var description struct {
		Functions map[string]Function `json:"functions"`
	}
	if err := json.Unmarshal(data, &description); err != nil {
		if wrong, ok := errors.AsType[*json.SemanticError](err); ok {
			return nil, fmt.Errorf("%s has the wrong type", cmp.Or(string(wrong.JSONPointer), "it"))
		}
		return nil, fmt.Errorf("it is not JSON: %w", err)
	}
	functions := description.Functions
	if len(functions) == 0 || len(functions) > maxFunctions {
		return nil, fmt.Errorf(`"functions" must have from 1 to %d, but has %d`, maxFunctions, len(functions))
	}
	for _, name := range slices.Sorted(maps.Keys(functions)) {
		if err := CheckName(name); err != nil {
			return nil, err
		}
		if err := functions[name].check(); err != nil {
			return nil, fmt.Errorf("functions.%s.%w", name, err)
		}
	}
	return functions, nil
}

func (f Function) check() error {
	if len(f.Arguments) > maxParameters {
		return fmt.Errorf("arguments has %d items, over the limit of %d", len(f.Arguments), maxParameters)
	}
	if f.CacheSeconds < 0 || f.CacheSeconds > maxCacheSeconds {
		return fmt.Errorf("cache_seconds must be from 0 to %d", maxCacheSeconds)
	}
	for i, p := range f.Arguments {
		if err := cmp.Or(CheckName(p.Name), p.Type.check()); err != nil {
			return fmt.Errorf("arguments[%d]: %w", i, err)
		}
	}
	if err := f.Result.check(); err != nil {
		return fmt.Errorf("result: %w", err)
	}
	return nil
}

// encode returns the body of a call, if the arguments are as described.
func (f Function) encode(arguments Arguments) ([]byte, error) {
	if len(arguments) != len(f.Arguments) {
		names := make([]string, len(f.Arguments))
		for i, p := range f.Arguments {
			names[i] = p.Name
		}
		return nil, fmt.Errorf("it takes the arguments [%s], but is given %d", strings.Join(names, ", "), len(arguments))
	}
	for i, p := range f.Arguments {
		if !p.Type.has(arguments[i]) {
			return nil, fmt.Errorf("its argument %s must be of type %s, not %s", p.Name, p.Type, typeOf(arguments[i]))
		}
	}
	return arguments.encode()
}
