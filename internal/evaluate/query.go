package evaluate

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/rego"

	"github.com/forecheck/forecheck/internal/evaluate/decide"
	"github.com/forecheck/forecheck/internal/input/suggest"
	"github.com/forecheck/forecheck/internal/input/wellformed"
)

// maxNotes bounds the obligations, and the advice, on one decision.
const maxNotes = 100

// prepare makes the two queries. Each binds lists, which are empty where a rule is undefined.
func (c *compilation) prepare() (err error) {
	var objections, grants []string
	for i, p := range c.policies {
		objections = append(objections, fmt.Sprintf("deny%d := [x | x := data.policy[%q][_]]", i, "deny"+p.suffix))
		grants = append(grants, fmt.Sprintf("allow%d := [x | x := data.policy[%q]]", i, "allow"+p.suffix))
	}
	if c.oddAllow && len(c.policies) > 1 { // then the files' allows can conflict, or one can displace another's default
		grants = append(grants, "allow := [x | x := data.policy.allow]")
	}
	if slices.ContainsFunc(c.data, func(rule decide.Rule) bool { return rule.Note != nil }) {
		objections = append(objections, "obligations := [x | x := data.policy.obligations[_]]", "advice := [x | x := data.policy.advice[_]]")
	}
	if len(c.data) == 0 {
		return nil
	}
	if c.denyOnly, err = prepare(c.compiler, strings.Join(objections, "; ")); err != nil {
		return err
	}
	c.denyAndAllow, err = prepare(c.compiler, strings.Join(slices.Concat(objections, grants), "; "))
	return err
}

func (r *Rules) readRuling(bindings rego.Vars) (decide.Ruling, error) {
	var fired []*decide.Rule
	whole, err := readAllow(bindings["allow"])
	if err != nil {
		return decide.Ruling{}, err
	}
	for i, p := range r.policies {
		allows, err := readAllow(bindings[fmt.Sprint("allow", i)])
		if err != nil {
			return decide.Ruling{}, err
		}
		if allows && (whole || bindings["allow"] == nil) {
			fired = append(fired, &decide.Rule{Allow: true, Policy: p.Author})
		}
		denies, ok := bindings[fmt.Sprint("deny", i)].([]any)
		if !ok {
			return decide.Ruling{}, errors.New("deny is not a set")
		}
		for _, deny := range denies {
			message, isText := deny.(string)
			if !isText {
				message = ast.MustInterfaceToValue(deny).String()
			}
			fired = append(fired, &decide.Rule{Message: message, Policy: p.Author})
		}
	}
	for _, name := range []string{"obligations", "advice"} {
		values, _ := bindings[name].([]any)
		if len(values) > maxNotes {
			return decide.Ruling{}, fmt.Errorf("%s has %d items, over the limit of %d", name, len(values), maxNotes)
		}
		for _, value := range values {
			note, err := readNote(name, value)
			if err != nil {
				return decide.Ruling{}, err
			}
			fired = append(fired, &decide.Rule{Note: note})
		}
	}
	return decide.Combine(fired), nil
}

func readAllow(binding any) (allows bool, _ error) {
	values, _ := binding.([]any)
	for _, value := range values {
		var isBool bool
		if allows, isBool = value.(bool); !isBool {
			return false, fmt.Errorf("allow is %v, but must be true or false", value)
		}
	}
	return allows, nil
}

// readNote reads an item of obligations or of advice, which may be just its id.
func readNote(name string, value any) (_ *decide.Note, err error) {
	note := &decide.Note{Advice: name == "advice"}
	fields, isObject := value.(document)
	if !isObject {
		fields = document{"id": value}
	}
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		var ok bool
		switch value := fields[key]; key {
		case "id":
			note.ID, ok = value.(string)
		case "on":
			note.OnDeny = value == "deny"
			ok = note.OnDeny || value == "permit"
		case "properties":
			if note.Properties, ok = value.(document); ok {
				note.Properties, err = note.Properties.Clone()
			}
		default:
			return note, fmt.Errorf("an item of %s has the key %.80q%s", name, key, suggest.Choices(key, []string{"id", "on", "properties"}))
		}
		if !ok || err != nil {
			return note, fmt.Errorf(`an item of %s has a bad %s; write {"id": "text", "on": "permit" or "deny", "properties": {…}}`, name, key)
		}
	}
	if len(note.Properties) == 0 {
		note.Properties = nil
	}
	if err := wellformed.ID("the id of an item of "+name, note.ID); err != nil {
		return note, errors.New(err.Error()) // it is the rule's fault, not the caller's
	}
	return note, nil
}
