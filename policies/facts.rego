# Facts: turns what is known of a person into the input of the built-in grants, which has no ids.
package forecheck

import data.forecheck.builtin

# The reasons why the built-in grants refuse a person an action; none if they grant it. The assumptions replace facts.
verdict(person, act, assumed) := [worded(reason, person, assumed) | some reason in settled.reasons] if {
	facts := object.union(facts_about(person, act, assumed), assumed)
	settled := builtin.settled with input as facts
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
	"in_doubt": object.get(input, "in_doubt", false),
	"unconfirmed": object.get(input, "unconfirmed", false),
	"instance": object.get(input, ["instance", "status"], false),
	"task": task_for(person),
	"duties": [object.union(duty, {"tasks": members(duty, person.id)}) | some duty in input.duties],
	"bounds": object.get(input, ["use", "bounds"], []),
	"request": {
		"now_ns": object.get(input, "now_ns", 0),
		"held_ns": object.get(input, ["task", "held_ns"], 0),
		"properties": object.get(input.request.action, "properties", {}),
	},
}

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
	input.task.owner == subject.id
	input.use.action == input.request.action.name
	input.use.resource == input.request.resource.type
	input.use.object in {"", input.request.resource.id}
}

# For each task that a duty names, a person's part in it. A constraint looks at the other tasks only.
members(duty, id) := [facts |
	some member in duty.tasks
	ids := ids_of(duty, id)
	parts := [member.people[own] | some own in ids]
	facts := {
		"name": member.name,
		"self": member.self,
		"involved": count(parts) > 0,
		"kept": count([part | some part in parts; part.kept > 0]) > 0,
		"by_subject": sum([performs(member, own) | some own in ids]),
		"performed": count(performers(member)) > 0,
		"unknown": member.unknown,
	}
]

# Ids that are spelt alike are one person, unless the directory has both. A binding is a kind of grant, which
# another spelling never brings.
ids_of(duty, id) := {id} | {other |
	duty.kind != "bind"
	some other, spelling in input.spellings
	spelling == input.spellings[id]
	not both_listed(id, other)
}

both_listed(one, other) if {
	every id in [one, other] {
		input.directory[id].type
		not input.directory[id].deleted
	}
}

performs(member, id) := object.get(member.people, [id, "performs"], 0) - count([id |
	member.self
	input.task.performer == id
])

performers(member) := {id | some id, _ in member.people; performs(member, id) > 0}
