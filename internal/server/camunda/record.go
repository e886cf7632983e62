package camunda

import (
	"cmp"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/internal/input/wellformed"
	"github.com/forecheck/forecheck/workflow"
)

// A record is what an exporter writes. Fields vary by version, so unknown ones are ignored.
type record struct {
	Position       key            `json:"position"`
	Key            key            `json:"key"`
	Timestamp      key            `json:"timestamp"` // in milliseconds
	RecordType     string         `json:"recordType"`
	ValueType      string         `json:"valueType"`
	Intent         string         `json:"intent"`
	Value          jsontext.Value `json:"value"`
	Authorizations struct {
		User string `json:"authorized_username"`
	} `json:"authorizations"`

	index int
	rule  rule // nil if the record is of no interest
	value value
	// warnings say which of its values were replaced.
	warnings []error
}

// Lenient are the options for reading records. Their variables are users' JSON, which Camunda passes on with repeated
// keys and broken characters.
var Lenient = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

// A value has the fields of all the value types that matter.
type value struct {
	Instance key    `json:"processInstanceKey"`
	Process  string `json:"bpmnProcessId"`
	Tenant   string `json:"tenantId"`
	Element  string `json:"elementId"`

	ElementType string `json:"bpmnElementType"`
	Parent      key    `json:"parentProcessInstanceKey"`

	Task     key      `json:"userTaskKey"`
	Assignee string   `json:"assignee"`
	Users    []string `json:"candidateUsersList"`
	Groups   []string `json:"candidateGroupsList"`
	Changed  []string `json:"changedAttributes"`
	Action   string   `json:"action"`

	JobType *string           `json:"type"`
	Headers map[string]string `json:"customHeaders"`

	Name  *string `json:"name"`
	JSON  string  `json:"value"`
	Scope key     `json:"scopeKey"`
}

func (r *record) read(data []byte) error {
	if err := decode("", data, r); err != nil {
		return err
	}
	switch r.RecordType {
	case "EVENT":
	case "COMMAND", "COMMAND_REJECTION":
		return nil
	default:
		return access.Invalid.Errorf("recordType must be EVENT, COMMAND or COMMAND_REJECTION")
	}
	if err := cmp.Or(wellformed.ID("valueType", r.ValueType), wellformed.ID("intent", r.Intent)); err != nil {
		return err
	}
	found := rules[r.ValueType][r.Intent]
	if found == nil {
		return nil
	}
	if r.Value.Kind() != '{' {
		return access.Invalid.Errorf("value must be an object")
	}
	if err := decode("/value", r.Value, &r.value); err != nil {
		return err
	}
	matters, err := r.matters()
	if matters {
		r.rule = found
	}
	return err
}

// matters tells user tasks, processes and their variables from other jobs, elements and scopes. A record that
// does not say which it is gets refused, since skipping it could leave a grant in place.
func (r *record) matters() (bool, error) {
	switch v := &r.value; r.ValueType {
	case "JOB":
		if v.JobType == nil {
			return false, access.Invalid.Errorf("value.type is missing")
		}
		return *v.JobType == userTaskJob, nil
	case "PROCESS_INSTANCE":
		return v.ElementType == "PROCESS" || r.activatesUserTask(), wellformed.ID("value.bpmnElementType", v.ElementType)
	case "VARIABLE":
		return v.Scope == v.Instance, cmp.Or(v.Scope.check("value.scopeKey"), v.Instance.check("value.processInstanceKey"))
	}
	return true, nil
}

func (v *value) check() error {
	return cmp.Or(v.Instance.check("value.processInstanceKey"), required("value.bpmnProcessId", v.Process))
}

func required(field, text string) error {
	if text == "" {
		return access.Invalid.Errorf("%s is missing", field)
	}
	return nil
}

// stamp fills in an event's id, instance, seq and time from the record, and checks the event.
func (r *record) stamp(e *workflow.Event) error {
	e.ID = fmt.Sprintf("%s:%s", r.Position, e.Type)
	if e.ExtraCandidate != "" { // stores from before that field have the plain id, with other content
		e.ID += ":assignee"
	}
	e.Instance = cmp.Or(e.Instance, r.value.Instance.String())
	e.Seq = cmp.Or(e.Seq, new(int64(r.Position)))
	if r.Timestamp > 0 {
		e.Time = time.UnixMilli(int64(r.Timestamp)).UTC()
		if e.Time.Year() > 9999 {
			return access.Invalid.Errorf("timestamp must be in milliseconds since 1970")
		}
	}
	return wellformed.Event(e)
}

func (r *record) blame(err error) error {
	if r.Position > 0 {
		return fmt.Errorf("records[%d] (position %s): %w", r.index, r.Position, err)
	}
	return fmt.Errorf("records[%d]: %w", r.index, err)
}

// A key is a 64-bit integer, written as a number or as a string. Camunda writes -1 for none.
type key int64

func (k *key) UnmarshalJSONFrom(dec *jsontext.Decoder) error {
	token, err := dec.ReadToken()
	if err != nil || token.Kind() == 'n' {
		return err
	}
	n, err := strconv.ParseInt(token.String(), 10, 64)
	if err == nil {
		*k = key(n)
	}
	return err
}

func (k key) String() string { return strconv.FormatInt(int64(k), 10) }

func (k key) check(field string) error {
	if k <= 0 {
		return access.Invalid.Errorf("%s is missing, or not above 0", field)
	}
	return nil
}

func decode[T any](root jsontext.Pointer, data []byte, target *T) error {
	err := json.Unmarshal(data, target, Lenient)
	semantic, ok := errors.AsType[*json.SemanticError](err)
	switch {
	case err == nil:
		return nil
	case !ok || semantic.GoType == nil:
		return access.Invalid.Errorf("the record is not valid JSON: %v", err)
	}
	field := strings.ReplaceAll(strings.TrimPrefix(string(root+semantic.JSONPointer), "/"), "/", ".")
	return access.Invalid.Errorf("%.200s must be %s", cmp.Or(field, "the record"), cmp.Or(kinds[semantic.GoType.Kind()], "an object"))
}

var kinds = map[reflect.Kind]string{
	reflect.Int64: "a whole number that fits 64 bits, in plain digits", reflect.String: "a string", reflect.Slice: "an array",
}
