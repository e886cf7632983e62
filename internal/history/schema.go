package history

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// CompileSchema compiles a JSON Schema that stands on its own: it can refer to no file and no URL.
func CompileSchema(schema access.Properties) (*jsonschema.Schema, error) {
	const name = "forecheck:///event" // against a URN, every relative reference would mean the schema itself
	compiler := jsonschema.NewCompiler()
	compiler.UseLoader(jsonschema.SchemeURLLoader{})
	compiler.AssertFormat()
	if err := compiler.AddResource(name, map[string]any(schema)); err != nil {
		return nil, err
	}
	compiled, err := compiler.Compile(name)
	if invalid, ok := errors.AsType[*jsonschema.SchemaValidationError](err); ok {
		err = errors.New(describe("schema", invalid.Err))
	}
	return compiled, err
}

// Check refuses a business event whose type is not registered, or whose data does not fit. The state may be nil.
func (h *State) Check(e *workflow.Event) error {
	var schemas map[string]*jsonschema.Schema
	if h != nil {
		schemas = h.schemas
	}
	schema := schemas[string(e.Type)]
	if schema == nil {
		names := append(slices.Sorted(maps.Keys(schemas)), wellformed.EventTypeNames()...)
		return access.Invalid.Errorf("type %q is not an event type%s", e.Type, suggest.Choices(string(e.Type), names))
	}
	if err := schema.Validate(map[string]any(packed.Plain(e.Data, packed.All))); err != nil {
		return access.Invalid.Errorf("%.500s", describe("data", err))
	}
	return nil
}

func describe(root string, err error) string {
	fault, ok := errors.AsType[*jsonschema.ValidationError](err)
	if !ok {
		return err.Error()
	}
	for len(fault.Causes) > 0 {
		fault = fault.Causes[0]
	}
	return strings.Join(append([]string{root}, fault.InstanceLocation...), ".") + ": " + fault.ErrorKind.LocalizedString(message.NewPrinter(language.English))
}
