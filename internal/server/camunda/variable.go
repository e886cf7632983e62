package camunda

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	jsonv2 "github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/packed"
	"github.com/forecheck/forecheck/workflow"
)

// variableDeleted sets the variable to null, which names no object.
func variableDeleted(x export, r *record) ([]workflow.Event, error) {
	r.value.JSON = "null"
	return variableSet(x, r)
}

// variableSet keeps what it can of a value that Forecheck would refuse. If a rule may read the variable, it also
// suspends the instance, since the missing part might have made that rule deny.
func variableSet(x export, r *record) ([]workflow.Event, error) {
	if r.value.Name == nil {
		return nil, access.Invalid.Errorf("value.name is missing")
	}
	name := *r.value.Name
	variables, fault := readVariable(name, r.value.JSON, x.Packing)
	if fault == nil {
		return []workflow.Event{{Type: workflow.ProcessUpdated, Variables: variables}}, nil
	}
	events := []workflow.Event{{Type: workflow.ProcessUpdated, Variables: salvage(name, r.value.JSON)}}
	outcome := "what cannot be read is null"
	if x.ReadsVariable(name) {
		events = append(events, workflow.Event{Type: workflow.ProcessSuspended})
		outcome += fmt.Sprintf(", and instance %s is suspended, since a rule reads it", r.value.Instance)
	}
	r.warnings = append(r.warnings, fmt.Errorf("the variable %.100q %w; %s", name, fault, outcome))
	return events, nil
}

func readVariable(name, text string, packing jsontext.Options) (variables access.Properties, _ error) {
	key, _ := json.Marshal(name) // text can always be encoded
	object := []byte("{" + string(key) + ":" + text + "}")
	if !json.Valid(object[len(key)+2 : len(object)-1]) {
		return nil, errors.New("is not JSON")
	}
	err := jsonv2.Unmarshal(object, &variables, packing)
	if refusal, ok := errors.AsType[*access.Error](err); ok {
		return nil, refusal
	}
	if err != nil {
		return nil, errors.New("has a repeated key or a broken character")
	}
	return packed.Normal(variables) // which applies the limit on its size
}

// salvage reads a value with null for each part that is past a limit. Of repeated keys, the last counts.
func salvage(name, text string) access.Properties {
	var value any
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	if json.Valid([]byte(text)) && decoder.Decode(&value) == nil {
		if variables, err := (access.Properties{name: withinLimits(value, access.MaxDepth-1)}).Clone(); err == nil {
			return variables
		}
	}
	return access.Properties{name: nil}
}

// withinLimits changes a value in place. Depth is how many levels of arrays and objects it may have.
func withinLimits(value any, depth int) any {
	switch value := value.(type) {
	case map[string]any:
		if depth == 0 {
			return nil
		}
		for key, item := range value {
			value[key] = withinLimits(item, depth-1)
		}
	case []any:
		if depth == 0 {
			return nil
		}
		for i, item := range value {
			value[i] = withinLimits(item, depth-1)
		}
	case json.Number:
		if _, err := (access.Properties{"": value}).Clone(); err != nil {
			return nil
		}
	}
	return value
}
