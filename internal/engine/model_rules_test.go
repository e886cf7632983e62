package engine_test

import (
	"math/big"
	"slices"

	"github.com/forecheck/forecheck/access"
)

// A modelSetting is what a project's rules see. The instance and the task may be nil.
type modelSetting struct {
	request  access.Request
	subject  modelSubject
	instance *modelInstance
	task     *modelTask
}

func (s modelSetting) variable(name string) any {
	if s.instance == nil {
		return nil
	}
	return s.instance.variables[name]
}

// A modelRule is a project's rule with its twin in Go.
type modelRule struct {
	file, rego string
	allow      bool
	twin       func(m *model, s modelSetting) bool
}

const modelOpaqueRule = "department.rego"

var modelRules = []modelRule{
	{"frozen.rego", `deny contains "frozen" if input.instance.variables.frozen == true`, false,
		func(_ *model, s modelSetting) bool { return s.variable("frozen") == true }},
	{"auditors.rego", `allow if { input.action.name in {"read", "claim"}; "auditor" in input.subject.roles }`, true,
		func(_ *model, s modelSetting) bool {
			return s.request.Action.Name == "read" && slices.Contains(s.subject.roles, "auditor")
		}},
	{"starter.rego", `allow if { input.action.name == "view"; input.instance.starter == input.subject.id }`, true,
		func(_ *model, s modelSetting) bool {
			return s.request.Action.Name == "view" && s.instance != nil && s.instance.starter == s.subject.id
		}},
	{"legal.rego", `allow if { input.action.name == "pay"; input.subject.properties.department == "legal" }`, true,
		func(_ *model, s modelSetting) bool {
			return s.request.Action.Name == "pay" && s.subject.properties["department"] == "legal"
		}},
	{"large.rego", `deny contains "too large for b" if { input.task.name == "b"; input.action.properties.amount > 50 }`, false,
		func(_ *model, s modelSetting) bool {
			amount := s.request.Action.Properties["amount"]
			_, isText := amount.(string) // Rego sorts text after numbers
			n := modelNumber(amount)
			return s.task != nil && s.task.name == "b" && (isText || n != nil && n.Cmp(big.NewRat(50, 1)) > 0)
		}},
	{modelOpaqueRule, `deny contains sprintf("%s is of %s", [input.subject.id, input.instance.variables.department]) if {
		input.action.name == "claim"
		input.subject.properties.department == input.instance.variables.department
	}`, false,
		func(_ *model, s modelSetting) bool {
			return s.request.Action.Name == "claim" && s.variable("department") != nil && s.variable("department") == s.subject.properties["department"]
		}},
	{"advice.rego", `advice contains "any" if input.action.name != "view"
		advice contains {"id": "task"} if input.task.name == "b"
		advice contains {"id": "frozen", "on": "deny"} if input.instance.variables.frozen == true`, false,
		func(*model, modelSetting) bool { return false }},
	{"whose.rego", `advice contains {"id": input.instance.id} if input.action.name == "read"
		advice contains "paid" if input.action.name == "pay"`, false,
		func(*model, modelSetting) bool { return false }},
	{"afternoon.rego", `deny contains "not after noon" if { input.action.name == "view"; time.clock(time.now_ns())[0] >= 12 }`, false,
		func(m *model, s modelSetting) bool {
			return s.request.Action.Name == "view" && m.now.UTC().Hour() >= 12
		}},
}

func (m *model) allows(s modelSetting) bool {
	return (!s.subject.barred || s.subject.stranger) && m.applies(true, s)
}

func (m *model) denies(s modelSetting) bool { return m.applies(false, s) }

func (m *model) applies(allow bool, s modelSetting) bool {
	return slices.ContainsFunc(modelRules, func(rule modelRule) bool {
		return rule.allow == allow && m.project().Rules[rule.file] != "" && rule.twin(m, s)
	})
}
