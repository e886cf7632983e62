# Facts: turns what is known of a person into the input of the built-in grants, which has no ids.
package forecheck

import data.forecheck.builtin

# The reasons why the built-in grants refuse a person an action; none if they grant it. The assumptions replace facts.
verdict(person, act, assumed) := [worded(reason, person, assumed) | some reason in found] if {
	facts := object.union(facts_about(person, act, assumed), assumed)
	found := builtin.whole with input as facts
}

facts_about(person, act, assumed) := {
	"resource": kind,
	"action": act,
	"subject": {
		"outsider": person.outsider,
		"candidate": is_candidate(person),
		"manager": holds_any(person, object.get(assumed, "managers", managers)),
	},
	"defined": defined,
	"in_doubt": is_doubted("in_doubt"),
	"unconfirmed": is_doubted("unconfirmed"),
	"instance": object.get(input, ["instance", "status"], false),
	"task": task_for(person),
	"duties": [object.union(summed_up(duty), {"tasks": members(duty, person.id)}) | some duty in duties],
	"person": {
		"properties": person.properties,
		"discreet": person.id != object.get(input, "asker", input.request.subject.id),
		"truths": [requirement.truths[person.id] | some requirement in input.task.require],
	},
	"bounds": object.get(input, ["use", "bounds"], []),
	"request": {
		"now_ns": object.get(input, "now_ns", 0),
		"held_ns": object.get(input, ["task", "held_ns"], 0),
		"properties": object.get(input.request.action, "properties", {}),
	},
}

is_doubted(why) := true in {object.get(source, why, false) | some source in array.concat([input], duties)}

default defined := false

defined if input.task.defined

defined if {
	kind == "definition"
	input.definition
}

# An override waives the duties for as long as its recipient owns the task. If the recipient was no candidate, it
# waives that too.
task_for(person) := false if {
	not task_counts
} else := object.union(input.task, {"owner": "nobody", "waived": false}) if {
	not input.task.owner
} else := object.union(input.task, {"owner": "subject", "as_candidate": count(waived("not_candidate")) > 0}) if {
	input.task.owner == person.id
} else := object.union(input.task, {"owner": "other", "waived": false})

waived(code) := {reason.message | some reason in input.task.waived_reasons; reason.code == code}

task_counts if {
	kind == "task"
	input.task
}

# A business object rests on a task only if that task's "uses" names the action and the object.
task_counts if {
	kind == "object"
	input.task.owner in array.concat([subject.id], principals(subject))
	input.use.action == input.request.action.name
	input.use.resource == input.request.resource.type
	input.use.object in {"", input.request.resource.id}
}
