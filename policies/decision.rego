# The decision. A request is permitted when something grants it and nothing objects.
#
# The input is one request within one scope: the definition, instance or task that it is about. A request for a
# business object has a scope for each task of the subject that uses the object, or else one for its instance. If it
# names no instance, it has the scopes of every running instance. It is permitted if it is in one of its scopes.
#
#   input.request      the AuthZEN request
#   input.directory    the entries of the people involved, by id                 people.rego
#   input.definition   the process's start, manage and override roles            people.rego
#   input.instance     absent unless the instance has started                    facts.rego
#   input.task         absent unless the instance has the task                   facts.rego
#   input.use          the item of the task's "uses" that is asked about         facts.rego
#   input.duties       the constraints on the task, with who has done what       duties.rego
#   input.starter      the directory's entry for whoever started the instance    rules.rego
#   input.substitutions  who stands in for whom, and when                        deputies.rego
#   input.candidates   the task's candidates, if an override is asked for        handover.rego
#   input.spellings    how each id is spelt, case and Unicode form apart         duties.rego
#   input.lookahead    who would lead the instance into a dead end               lookahead.rego
#   input.history      the readings of the event sets                            rules.rego
#   input.follows      true if a right on a related object grants the request
package forecheck

decision := {
	"permit": permit,
	"reasons": reasons,
	"for": object.get(outcome, "for", ""),
	"obligations": notes("obligations"),
	"advice": array.concat(notes("advice"), warned_of_dead_end),
	"overruled": overruled,
	"errors": sort(errors),
}

default permit := false

permit if {
	count(reasons) == 0
	count(errors) == 0
}

reasons := array.concat(outcome.reasons, refused_as_dead_end)

# Someone who is not permitted in their own right may be as a deputy. With input.judging, there is no request, only the
# question whether the subject may hold the task, by which a past act is judged.
outcome := holder_outcome(subject, "hold", {}) if {
	input.judging
} else := first_way(subject, [in_own_right | not rests_on_anothers_task], [attempt(id) | some id in lenders])

in_own_right := array.concat(why_not_granted, objections)

# Grants. The built-in ones are in the folder builtin.

why_not_granted := [] if {
	granted_by_project
} else := why_not_handed_over if {
	hands_over
} else := array.concat(verdict(subject, action, {}), underlying(subject, input.request.subject, "complete")) if {
	kind == "object"
	task_counts
} else := verdict(subject, action, {})

# A project can grant only business objects, and nothing to a subject that is barred.
granted_by_project if {
	kind == "object"
	not subject.barred
	not input.lending
	project_grants
}

project_grants if allowed_by_rule

project_grants if input.follows

project_grants if {
	some effect in effects_on(subject, input.request)
	effect.effect == "grant"
}

# Objections: of event rules first, then of the project's deny rules.

objections := array.concat(suspensions(subject, input.request), denials)

denials := not_waived(subject, denials_in(said)) if {
	kind == "task"
	action == "complete"
} else := denials_in(said)

suspensions(person, request) := [{"code": "suspended", "message": message} |
	some effect in effects_on(person, request)
	effect.effect == "suspend"
	message := sprintf("the rule %s has suspended this for %s, because of %s%s", [
		effect.rule, person.id, concat(", ", effect.events), until(effect),
	])
]

until(effect) := concat("", [", until ", regex.replace(effect.until, `\.\d+`, "")]) if {
	effect.until
} else := ""

# The effects of event rules that are about a request. What an effect leaves out can be anything.
effects_on(person, request) := [effect |
	some effect in person.effects
	not effect.role
	object.get(effect, "action", request.action.name) == request.action.name
	object.get(effect, "resource", request.resource.type) == request.resource.type
	object.get(effect, "id", request.resource.id) == request.resource.id
]

# What is asked.

kind := input.request.resource.type if {
	input.request.resource.type in {"definition", "process", "task"}
} else := "object"

# A request cannot ask for "receive", "hold" or "override": they are parts of other questions.
action := "use" if {
	kind == "object"
} else := "other" if {
	input.request.action.name in {"receive", "hold", "override"}
} else := input.request.action.name
