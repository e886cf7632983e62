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
ordinary := both(verdict(subject, action, {}), verdict(recipient, "receive", {"no_recipient": recipient.id == ""}))

why_not_handed_over := overriding if {
	asks_for_override
	count(ordinary) > 0
} else := ordinary

# Someone with an override role asks for one by giving a reason.
asks_for_override if {
	action == "assign"
	recipient.id != ""
	is_string(input.request.action.properties.reason)
	trim_space(input.request.action.properties.reason) != ""
	input.instance.status in {"running", "suspended"}
	input.task
	holds_any(subject, input.definition.override)
}

overriding := both(
	verdict(subject, "override", {
		"managers": input.definition.override,
		"task": {"stranded": stranded, "to_self": recipient.id == subject.id},
	}),
	verdict(recipient, "receive", {"task": {"waived": true}}),
)

default stranded := false

# A task is stranded when its duties object to every candidate.
stranded if {
	every id in input.candidates {
		not is_free(named(id))
	}
}

is_free(person) if {
	is_candidate(person)
	every reason in verdict(person, "receive", {}) {
		not reason.code in {"separation", "binding", "cardinality", "incomplete"}
	}
}

both(first, second) := array.concat(first, [reason | some reason in second; not reason in first])
