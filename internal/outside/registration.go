package outside

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/forecheck/forecheck/access"
)

const (
	defaultTimeoutMillis = 500
	maxTimeoutMillis     = 1500 // less than the rules have, so that the error names the service
	describeTimeout      = 5 * time.Second
	maxURL               = 2048
	maxToken             = 8192
)

// An Endpoint says how to reach a service.
type Endpoint struct {
	URL           string `json:"url"`
	Token         string `json:"token,omitempty"`
	TimeoutMillis int64  `json:"timeout_ms"`
}

// A Registration is a service as it described itself when it was registered. It never changes.
type Registration struct {
	Endpoint
	Functions map[string]Function `json:"functions"`
}

var namePattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_-]{0,63}$`)

// CheckName refuses a name that is not fit for a service or a function.
func CheckName(name string) error {
	if !namePattern.MatchString(name) {
		return access.Invalid.Errorf("the name %.100q must be a letter and up to 63 more letters, digits, _ or -", name)
	}
	return nil
}

// check quotes neither the URL nor the token, since a refused one may hold a secret.
func (e *Endpoint) check() error {
	switch address, err := url.Parse(e.URL); {
	case len(e.URL) > maxURL:
		return access.TooLarge.Errorf("url is over the limit of %d bytes", maxURL)
	case len(e.Token) > maxToken:
		return access.TooLarge.Errorf("token is over the limit of %d bytes", maxToken)
	case err != nil || address.Scheme != "http" && address.Scheme != "https" || address.Hostname() == "":
		return access.Invalid.Errorf("url must be an http or https URL, such as https://trust.example.com/functions")
	case address.User != nil || strings.ContainsAny(e.URL, "?#"):
		return access.Invalid.Errorf("url may have no user, query or fragment; a secret goes in token")
	case strings.ContainsFunc(e.Token, func(c rune) bool { return c <= ' ' || c > '~' || c == '"' || c == '\\' }):
		return access.Invalid.Errorf(`token must be printable ASCII without spaces, quotes or backslashes; leave out "Bearer"`)
	case e.TimeoutMillis < 1 || e.TimeoutMillis > maxTimeoutMillis:
		return access.Invalid.Errorf("timeout_ms must be from 1 to %d", maxTimeoutMillis)
	}
	return nil
}

// Describe asks a service for its functions. Every error but a temporary one is an [*access.Error].
func (o Options) Describe(ctx context.Context, e Endpoint) (*Registration, error) {
	e.TimeoutMillis = cmp.Or(e.TimeoutMillis, defaultTimeoutMillis)
	if err := e.check(); err != nil {
		return nil, err
	}
	answer, err := o.exchange(ctx, &e, "", nil, describeTimeout)
	if dead, ok := errors.AsType[*unreachableError](err); ok && !dead.refused {
		return nil, fmt.Errorf("reading the description at %s: %w", e.URL, err)
	}
	if err != nil {
		return nil, access.Unknown.Errorf("reading the description at %s: %v", e.URL, err)
	}
	functions, err := readDescription(answer)
	if err != nil {
		return nil, access.Unknown.Errorf("the description at %s is faulty: %s", e.URL, e.quotable(err.Error()))
	}
	return &Registration{e, functions}, nil
}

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
