package cache

import (
	"slices"

	"github.com/forecheck/forecheck/access"
)

// A Rule is one of the project's allow or deny rules, as far as data can say it.
type Rule struct {
	Allow bool `json:"allow,omitzero"`
	// When must hold for the rule to apply.
	When Condition `json:"when"`
	// Opaque is set if there is more to the rule than When and Message. Where it applies, only Rego can tell.
	Opaque  bool   `json:"opaque,omitzero"`
	Message string `json:"message,omitempty"`
	// ReadsInstance is set if the rule reads the instance or its id.
	ReadsInstance bool `json:"reads_instance,omitzero"`
}

// A Ruling is what the project's rules say about a request.
type Ruling struct {
	Allow bool
	Deny  []string // sorted
}

// Applies reports whether the rule may apply to the request, and whether that alone settles what it does.
func (r *Rule) Applies(env *Env) (applies, settled bool) {
	if r.Allow && !env.Request.Resource.IsObject() {
		return false, true
	}
	holds := r.When.holds(env)
	return holds != no, holds == no || holds == yes && !r.Opaque
}

// Rules are all of a project's rules.
type Rules []Rule

// Settle applies the rules. If ok is false, only an evaluation can tell.
func (rules Rules) Settle(env *Env) (ruling Ruling, ok bool) {
	for i := range rules {
		switch applies, settled := rules[i].Applies(env); {
		case !settled:
			return Ruling{}, false
		case !applies:
		case rules[i].Allow:
			ruling.Allow = true
		default:
			ruling.Deny = append(ruling.Deny, rules[i].Message)
		}
	}
	if len(ruling.Deny) > 1 {
		slices.Sort(ruling.Deny)
		ruling.Deny = slices.Compact(ruling.Deny)
	}
	return ruling, true
}

// Visible returns the subject with only the properties that the rules' conditions read.
func (rules Rules) Visible(subject *Subject) *Subject {
	if len(subject.Properties) == 0 {
		return subject
	}
	visible := *subject
	visible.Properties = access.Properties{}
	var read func(o *Operand)
	read = func(o *Operand) {
		if value, set := subject.Properties[o.Key]; set && o.From == SubjectProperty {
			visible.Properties[o.Key] = value
		}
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
	return &visible
}

// MayGrantInInstance reports whether naming some instance could make an allow rule grant the request.
func (rules Rules) MayGrantInInstance(r *access.Request, standing Standing) bool {
	env := Env{Request: r, Standing: standing, anyInstance: true}
	for i := range rules {
		if rule := &rules[i]; rule.Allow && rule.ReadsInstance && rule.When.holds(&env) != no {
			return true
		}
	}
	return false
}

// mayObjectTo reports whether a deny rule might apply to some request for an action on a type of resource.
func (rules Rules) mayObjectTo(resource, action string) bool {
	env := Env{Request: &access.Request{Action: access.Action{Name: action}, Resource: access.Resource{Type: resource}}, anyRequest: true}
	return slices.ContainsFunc(rules, func(rule Rule) bool { return !rule.Allow && rule.When.holds(&env) != no })
}

// Decide joins the ruling with the library's decision and the effects of event rules: something must grant, and
// nothing may object.
func (r Ruling) Decide(library access.Decision, standing Standing, request *access.Request) access.Decision {
	var objections []access.Reason
	for i := range standing.Effects() {
		switch effect := &standing.Entry.Effects[i]; {
		case !effect.Covers(request):
		case effect.Verb == "grant":
			r.Allow = r.Allow || request.Resource.IsObject()
		case effect.Verb == "suspend":
			objections = append(objections, effect.objection(request.Subject.ID))
		}
	}
	if r.Allow && !standing.Barred {
		library = access.Decision{Permit: true}
	}
	for _, message := range r.Deny {
		objections = append(objections, access.Reason{Code: "policy", Message: message})
	}
	if objections == nil {
		return library
	}
	return access.Deny(append(library.Reasons(), objections...)...)
}
