# Handing a task over: assign, delegate, and the override of a stranded task's duties.
package forecheck

hands_over if {
	kind == "task"
	action in {"assign", "delegate"}
}

recipient := named(to) if {
	to := input.request.action.properties.to
	is_string(to)
} else := named("")

# Both sides must be permitted: the subject's, to give the task away, and the recipient's, to receive it.
ordinary := both(verdict(subject, action, {}), holder_outcome(recipient, "receive", {"no_recipient": recipient.id == ""}).reasons)

why_not_hold(person, act, assumed) := array.concat(verdict(person, act, assumed), [reason |
	not input.judging
	some reason in underlying(person, as_subject(person), "claim")
])

as_subject(person) := {"id": person.id, "type": object.get(input.directory, [person.id, "type"], "user")}

why_not_handed_over := overriding if {
	asks_for_override
	count(ordinary) > 0
} else := ordinary

# Someone with an override role asks for one by giving a reason.
asks_for_override if {
	action == "assign"
	not input.lending
	recipient.id != ""
	is_string(input.request.action.properties.reason)
	trim_space(input.request.action.properties.reason) != ""
	input.instance.status in {"running", "suspended"}
	input.task
	holds_any(subject, input.definition.override)
}

# Neither duties nor deny rules object to the recipient of an override. Quorums, hours and event rules still do.
overriding := both(
	verdict(subject, "override", {
		"managers": input.definition.override,
		"task": {"overridable": overridable, "to_self": recipient.id == subject.id},
	}),
	array.concat(
		verdict(recipient, "receive", {"task": {"waived": true, "as_candidate": count(other_candidates) == 0}}),
		suspensions(recipient, underlying_request(as_subject(recipient), "claim")),
	),
)

other_candidates := {id | some id in input.candidates; is_candidate(named(id))} - {object.get(input.task, "owner", "")}

default overridable := false

overridable if stranded

overridable if count(other_candidates) == 0

# A task is stranded when it is open and nobody may claim it, or when its owner may not hold it.
stranded if {
	not input.task.owner
	every id in other_candidates {
		not may_hold(named(id))
	}
}

stranded if {
	owner := named(input.task.owner)
	not may_hold(owner)
}

# Hours, quorums and the suspension of an instance pass by themselves, and owning a task is no bar to holding it.
may_hold(person) if {
	every reason in holder_outcome(person, "receive", {"ignore_quorums": true}).reasons {
		reason.code in {"hours", "instance_state", "owned"}
	}
}

both(first, second) := array.concat(first, [reason | some reason in second; not reason in first])
