package engine_test

import (
	"math/big"
	"slices"

	"github.com/forecheck/forecheck/access"
	"github.com/forecheck/forecheck/workflow"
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

const (
	modelOpaqueRule = "department.rego"
	// modelRequestRule objects to a request without properties, and so must be left out of an underlying question.
	modelRequestRule = "note.rego"
)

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
	{"limit.rego", `deny contains "over the limit" if {
		input.action.name in {"claim", "complete"}
		input.task.name != "a"
		input.subject.properties.department == "ops"
	}`, false,
		func(_ *model, s modelSetting) bool {
			return s.task != nil && s.task.name != "a" && slices.Contains([]string{"claim", "complete"}, s.request.Action.Name) && s.subject.properties["department"] == "ops"
		}},
	{"taken.rego", `deny contains "taken" if { input.action.name == "claim"; input.task.owner }
		deny contains "ann keeps it" if { input.action.name == "complete"; input.task.owner == "ann"; input.resource.id == "t1" }`, false,
		func(_ *model, s modelSetting) bool {
			return s.task != nil && (s.request.Action.Name == "claim" && s.task.owner() != "" ||
				s.request.Action.Name == "complete" && s.task.owner() == "ann" && s.request.Resource.ID == "t1")
		}},
	{modelRequestRule, `deny contains "no note" if { input.action.name == "complete"; input.task.name == "c"; not input.action.properties.to }`, false,
		func(_ *model, s modelSetting) bool {
			return s.task != nil && s.task.name == "c" && s.request.Action.Name == "complete" && s.request.Action.Properties["to"] == nil
		}},
	{"branch.rego", `deny contains "the starter's branch" if {
		input.action.name == "complete"
		input.task.name == "a"
		input.starter.properties.branch == input.subject.properties.branch
	}`, false,
		func(m *model, s modelSetting) bool {
			return s.task != nil && s.task.name == "a" && s.request.Action.Name == "complete" &&
				modelSame(m.starter(s.instance.starter).stored["branch"], s.subject.properties["branch"]) == modelTrue
		}},
	{"bosses.rego", `allow if { input.action.name == "read"; "boss" in input.starter.roles; input.starter.id != input.subject.id }`, true,
		func(m *model, s modelSetting) bool {
			return s.request.Action.Name == "read" && s.instance != nil && s.instance.starter != s.subject.id &&
				slices.Contains(m.starter(s.instance.starter).roles, "boss")
		}},
	{"performers.rego", `deny contains "did a" if { input.task.name == "c"; input.subject.id in input.instance.performers.a }`, false,
		func(_ *model, s modelSetting) bool {
			return s.task != nil && s.task.name == "c" && slices.ContainsFunc(s.instance.named("a"), func(t *modelTask) bool {
				return t.performer != "" && slices.ContainsFunc(t.act.people, func(who modelSubject) bool { return who.id == s.subject.id })
			})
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
	return (!s.subject.barred || s.subject.stranger) && len(m.applying(true, s)) > 0
}

// denies leaves out, for the owner's complete, what an override has set aside.
func (m *model) denies(s modelSetting) bool {
	denials := m.applying(false, s)
	if s.request.Resource.Type == access.Task && s.request.Action.Name == "complete" && s.task != nil && s.task.owner() == s.subject.id {
		denials = slices.DeleteFunc(denials, func(file string) bool { return m.waives(s.task, file) })
	}
	return len(denials) > 0
}

// underlying returns the files of the rules that object to someone's claim, as if the task were open, or complete.
func (m *model) underlying(action string, who modelSubject, t *modelTask) []string {
	seen := *t
	if action == "claim" && t.status == workflow.Claimed {
		seen.status, seen.performer = workflow.Open, ""
	}
	request := access.Request{Action: access.Action{Name: action}, Resource: access.Resource{Type: access.Task, ID: t.id, Instance: t.in.id}}
	return slices.DeleteFunc(m.applying(false, modelSetting{request, who, t.in, &seen}), func(file string) bool {
		return file == modelRequestRule || t.owner() == who.id && m.waives(t, file)
	})
}

func (m *model) applying(allow bool, s modelSetting) (files []string) {
	for _, rule := range modelRules {
		if rule.allow == allow && m.project().Rules[rule.file] != "" && rule.twin(m, s) {
			files = append(files, rule.file)
		}
	}
	return files
}
