package decide

import (
	"slices"

	"github.com/forecheck/forecheck/access"
)

// A Rule is one of the project's rules, as far as data can say it. One that neither allows nor notes denies.
type Rule struct {
	Allow bool  `json:"allow,omitzero"`
	Note  *Note `json:"note,omitzero"`
	// Policy is the one that an allow or a deny belongs to.
	Policy Author `json:"policy,omitzero"`
	// When must hold for the rule to apply.
	When Condition `json:"when"`
	// Opaque is set if there is more to the rule than When and Message. Where it applies, only Rego can tell.
	Opaque  bool   `json:"opaque,omitzero"`
	Message string `json:"message,omitempty"`
	// ReadsInstance is set if the rule reads the instance, its id or its starter.
	ReadsInstance bool `json:"reads_instance,omitzero"`
}

// Applies reports whether the rule may apply to the request, and whether that alone settles what it does.
func (r *Rule) Applies(env *Env) (applies, settled bool) {
	if r.Allow && !env.Request.Resource.IsObject() {
		return false, true
	}
	holds := r.When.holds(env)
	return holds != no, holds == no || holds == yes && !r.Opaque
}

// Rules are all of a project's rules. Those of one policy lie together.
type Rules []Rule

// Settle applies the rules. If ok is false, only an evaluation can tell.
func (rules Rules) Settle(env *Env) (ruling Ruling, ok bool) {
	var room [8]*Rule
	fired := room[:0]
	for i := range rules {
		if applies, settled := rules[i].Applies(env); !settled {
			return Ruling{}, false
		} else if applies {
			fired = append(fired, &rules[i])
		}
	}
	if len(fired) == 0 {
		return Ruling{}, true
	}
	return Combine(fired), true
}

// notesVary reports whether the obligations and advice for a request could depend on the instance that grants it.
func (rules Rules) notesVary(r *access.Request, standing Standing) bool {
	env := AnyInstance(r, standing)
	for i := range rules {
		if rules[i].Note != nil {
			if _, settled := rules[i].Applies(&env); !settled {
				return true
			}
		}
	}
	return false
}

// Operands returns all that the rules' conditions read.
func (rules Rules) Operands() (all []*Operand) {
	var read func(o *Operand)
	read = func(o *Operand) {
		all = append(all, o)
		for i := range o.Terms {
			read(&o.Terms[i])
		}
	}
	var visit func(c *Condition)
	visit = func(c *Condition) {
		read(&c.Left)
		read(&c.Right)
		for i := range c.Of {
			visit(&c.Of[i])
		}
	}
	for i := range rules {
		visit(&rules[i].When)
	}
	return all
}

// MayGrantInInstance reports whether naming some instance could make an allow rule grant the request.
func (rules Rules) MayGrantInInstance(r *access.Request, standing Standing) bool {
	env := Env{Request: r, Standing: standing, unknown: ofInstance}
	for i := range rules {
		if rule := &rules[i]; rule.Allow && rule.ReadsInstance && rule.When.holds(&env) != no {
			return true
		}
	}
	return false
}

// BearingOn returns the rules that might apply to some request for an action on a definition, process or task.
func (rules Rules) BearingOn(resource, action string) Rules {
	env := Env{Request: &access.Request{Action: access.Action{Name: action}, Resource: access.Resource{Type: resource}}, unknown: ^origins(Constant, ActionName, ResourceType)}
	return slices.DeleteFunc(slices.Clone(rules), func(rule Rule) bool { return rule.Allow || rule.When.holds(&env) == no })
}

// MayApplyTo reports whether the rule might apply to some request for an action on a definition, process or task.
func (r *Rule) MayApplyTo(resource, action string) bool {
	return len(Rules{*r}.BearingOn(resource, action)) > 0
}
